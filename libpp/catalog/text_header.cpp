#include "libpp/catalog/text_header.hpp"

#include <fmt/format.h>

#include "libpp/catalog/header_checks.hpp"
#include "libpp/io/remarks.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

bool mentions_other_units(const std::string& text) {
  return mentions_h_units(text) || contains(text, "kpc") || contains(text, "gpc") ||
         contains(text, "units of 1e") || contains(text, "units of 10");
}

/// From "Positions in Mpc / h (comoving)". Proper lengths are left for the user to explain.
void read_unit(const std::string& line, const std::string& lower, SourceInfo& info) {
  using enum Dimension;
  for (const auto& [phrase, dimension] : {std::pair{std::string_view("masses in "), kMass},
                                          {"positions in ", kLength},
                                          {"velocities in ", kVelocity}}) {
    const std::size_t at = lower.find(phrase);
    if (at == std::string::npos || info.units.contains(dimension)) continue;
    if (dimension == kLength && (contains(lower, "physical") || contains(lower, "proper"))) continue;
    // Other quantities come in front, as in "stellar masses in".
    const std::string_view before = trimmed(std::string_view(lower).substr(0, at));
    if (!before.empty() && !contains("#%!:,;", before.substr(before.size() - 1))) continue;
    std::string unit = line.substr(at + phrase.size());
    unit = trimmed(unit.substr(0, std::min(unit.find(" ("), unit.find_first_of(",;"))));
    if (parse_unit(unit, dimension, 1)) info.units[dimension] = {unit, true, ""};
  }
}

void read_cosmology(const std::string& file, const std::vector<TextLine>& lines, SourceInfo& info) {
  std::optional<double> omega_m, omega_l, h;
  for (const TextLine& line : lines) {
    const std::string text = lower_case(line.text);
    const auto take = [&](std::optional<double>& value, std::initializer_list<std::string_view> keys) {
      if (const auto setting = find_setting(text, keys); setting && !value) value = setting->value;
    };
    take(omega_m, {"om", "omega_m", "omegam", "omega_matter", "omega0", "om0"});
    take(omega_l, {"ol", "omega_l", "omegal", "omega_lambda", "omegalambda"});
    take(h, {"h", "h0", "hubble", "hubbleparam", "h100"});
  }
  if (h > 10) h = h.value_or(0) / 100;
  // Observers write h = 1 to say that their units carry an h.
  if (h == 1) h.reset();
  state_cosmology(file, {omega_m, std::nullopt, h}, omega_l, info);
}

}  // namespace

void read_text_header(const std::string& file, const std::vector<TextLine>& lines, SourceInfo& info) {
  for (const TextLine& line : lines) {
    const std::string text = lower_case(line.text);
    const auto box = find_setting(text, {"box", "boxsize", "box size", "box_size", "lbox"});
    if (box && box->value > 0) {
      info.box_in_unit = box->value;
      info.box_unit = box->unit;
    }
    if (const auto redshift = find_redshift(text)) info.header.redshift = redshift;
    read_unit(line.text, text, info);
    if (info.unit_doubt.empty() && mentions_other_units(text)) {
      info.unit_doubt =
          fmt::format("{}, line {}: {} speaks of units other than Mpc and Msun, but not for each column",
                      file, line.number, excerpt(line.text));
    }
  }
  read_cosmology(file, lines, info);
}

}  // namespace pp::catalog
