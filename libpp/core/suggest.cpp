#include "libpp/core/suggest.hpp"

#include <algorithm>
#include <cctype>
#include <numeric>

namespace pp {
namespace {

std::string letters_of(std::string_view text) {
  std::string letters;
  for (const unsigned char c : text) {
    if (std::ispunct(c) == 0) letters += static_cast<char>(std::tolower(c));
  }
  return letters;
}

/// Counts insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<std::size_t> last = row;
  std::vector<std::size_t> before_last = row;
  for (std::size_t i = 1; i <= a.size(); ++i) {
    before_last.swap(last);
    last.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replaced = last[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
      row[j] = std::min({last[j] + 1, row[j - 1] + 1, replaced});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], before_last[j - 2] + 1);
      }
    }
  }
  return row.back();
}

/// Whether these letters are all that stands before or after one of a name's punctuation marks.
bool is_part_of(const std::string& letters, std::string_view name) {
  for (std::size_t i = 0; i < name.size(); ++i) {
    if (std::ispunct(static_cast<unsigned char>(name[i])) == 0) continue;
    if (letters_of(name.substr(0, i)) == letters) return true;
    if (letters.size() >= 4 && letters_of(name.substr(i)) == letters) return true;
  }
  return false;
}

constexpr double kUnrelated = 1e9;

/// In edits. Another letter turns a short name into another quantity, as A_s is to n_s, so a name allows one
/// edit in four letters; but two swapped letters or a lost one are a slip in three, and the same start
/// excuses another ending.
double distance_between(std::string_view word, std::string_view name) {
  const std::string a = letters_of(word), b = letters_of(name);
  if (a.empty() || b.empty()) return kUnrelated;
  const std::size_t longer = std::max(a.size(), b.size());
  if (a.size() <= 2 * b.size()) {
    const std::size_t edits = edit_distance(a, b);
    const bool slip = b.size() == 3 && edits == 1 && (a.size() == 2 || std::ranges::is_permutation(a, b));
    const auto same_start = std::ranges::mismatch(a, b).in1 - a.begin();
    const bool other_ending = longer >= 5 && same_start >= 3 && edits <= (same_start >= 7 ? 3U : 2U);
    if (edits <= std::min<std::size_t>(longer / 4, 3) || slip || other_ending)
      return static_cast<double>(edits);
  }
  const bool cut_short = (a.size() >= 2 && is_part_of(a, name)) || (a.size() >= 4 && b.starts_with(a));
  const bool drawn_out = b.size() >= 3 && a.starts_with(b) && is_part_of(b, word);
  return cut_short || drawn_out ? 1.5 : kUnrelated;
}

}  // namespace

std::string nearest_name(std::string_view word, const std::vector<std::string>& names) {
  std::string nearest;
  double least = kUnrelated;
  for (const std::string& name : names) {
    const double distance = distance_between(word, name);
    if (distance == least && name != nearest) nearest.clear();
    if (distance < least) nearest = name;
    least = std::min(least, distance);
  }
  return nearest;
}

std::string did_you_mean(std::string_view word, const std::vector<std::string>& names) {
  const std::string nearest = nearest_name(word, names);
  return nearest.empty() ? "" : "; did you mean " + nearest + "?";
}

}  // namespace pp
