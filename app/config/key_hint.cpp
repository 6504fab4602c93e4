#include "app/config/key_hint.hpp"

#include <algorithm>
#include <set>

#include "libpp/core/suggest.hpp"
#include "libpp/io/words.hpp"

namespace pp::app {
namespace {

using Words = std::vector<std::string>;

std::string last_part(const std::string& key) { return key.substr(key.rfind('.') + 1); }
std::string table_of(const std::string& key) { return key.substr(0, key.size() - last_part(key).size()); }

std::string squeezed(const std::string& word) {
  std::string text = lower_case(word);
  std::erase(text, '_');
  return text;
}

/// Other codes' parameters, which look like keys that mean something else.
std::string hint_for_other_codes(const std::string& word) {
  const std::pair<Words, const char*> hints[] = {
      {{"as", "logas", "ln1010as", "ln10as", "scalaramp"},
       "; the spectrum's amplitude is set by cosmology.sigma8"},
      {{"s8"}, "; set cosmology.sigma8, which is S8 / sqrt(omega_m / 0.3)"},
      {{"h0", "hubble"}, "; set cosmology.h, which is H0 over 100 km/s/Mpc"},
      {{"omegak", "omk", "omegal", "omegalambda", "omegade", "ode0"},
       "; the universe is flat, so cosmology.omega_m sets the dark energy's density too"},
      {{"omegac", "omegacdm", "omch2", "ombh2", "omegach2", "omegabh2", "omegamh2"},
       "; set cosmology.omega_m, which includes the baryons, and cosmology.omega_b, both without h^2"},
      {{"omeganu", "omnuh2", "mncdm"}, "; cosmology.m_nu is the sum of the neutrino masses in eV"},
      {{"w"}, "; did you mean cosmology.w0?"}};
  for (const auto& [words, hint] : hints) {
    if (std::ranges::count(words, squeezed(word)) > 0) return hint;
  }
  return "";
}

/// The key of these whose last part is nearest to a word; of equals, the first.
std::string nearest_key(const std::string& word, const Words& names) {
  Words words(names.size());
  std::ranges::transform(names, words.begin(), last_part);
  const auto found = std::ranges::find(words, nearest_name(word, words));
  return found == words.end() ? "" : names[found - words.begin()];
}

/// For a key that ends in the user's own words, only the parts before those can be judged.
bool is_meant(const Key& key, const std::string& unknown) {
  const std::string fixed = key.stem().substr(0, key.stem().size() - 1), table = table_of(fixed);
  if (!unknown.starts_with(table)) return false;
  const std::string typed = unknown.substr(table.size(), unknown.find('.', table.size()) - table.size());
  return typed != unknown && !nearest_name(typed, {last_part(fixed)}).empty();
}

/// The right word under a wrong or missing table is as common as a misspelling; both at once are not.
std::string intended_key(const std::string& unknown, const std::vector<Key>& keys) {
  const std::string word = last_part(unknown), typed_table = table_of(unknown);
  std::set<std::string> tables;
  for (const Key& key : keys) tables.insert(table_of(key.stem()));
  const std::string table = nearest_name(typed_table, {tables.begin(), tables.end()});
  Words all, in_table, same_word;
  for (const Key& key : keys) {
    if (key.stem() != key.name) {
      if (is_meant(key, unknown)) return key.name;
      continue;
    }
    all.push_back(key.name);
    if (!table.empty() && table_of(key.name) == table) in_table.push_back(key.name);
    if (squeezed(last_part(key.name)) == squeezed(word)) same_word.push_back(key.name);
  }
  const std::string near = nearest_key(word, table.empty() ? all : in_table);
  return same_word.empty() || std::ranges::count(same_word, near) > 0 ? near : same_word.front();
}

}  // namespace

std::string hint_for_key(const std::string& unknown, const std::vector<Key>& keys) {
  for (const Key& key : keys) {
    if (std::holds_alternative<Columns*>(key.target) && key.stem() == unknown + ".")
      return "; it is a table, so set " + key.name + R"(, or write {NAME = "text"})";
  }
  if (std::string hint = hint_for_other_codes(last_part(unknown)); !hint.empty()) return hint;
  const std::string key = intended_key(unknown, keys);
  return key.empty() ? "; ppsky --help lists the keys" : "; did you mean " + key + "?";
}

}  // namespace pp::app
