#include "libpp/io/remarks.hpp"

#include <algorithm>

#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr std::size_t kLongestSetting = 80;

std::optional<Setting> number_and_unit(std::string_view text) {
  text = trimmed(text);
  std::string_view digits = text.substr(0, text.find_first_not_of("0123456789.,e+-"));
  const std::string_view after = text.substr(digits.size());
  while (digits.ends_with(',') || digits.ends_with('.')) digits.remove_suffix(1);
  const std::optional<double> value = parse_number(digits);
  if (!value) return std::nullopt;
  return Setting{*value, std::string(trimmed(after.substr(0, after.find_first_of(",;\""))))};
}

std::optional<Setting> find_phrase(std::string_view line, std::initializer_list<std::string_view> phrases) {
  for (const std::string_view phrase : phrases) {
    const std::size_t at = line.find(phrase);
    if (at != std::string_view::npos)
      return number_and_unit(line.substr(at + phrase.size(), kLongestSetting));
  }
  return std::nullopt;
}

}  // namespace

std::optional<Setting> find_setting(std::string_view line, std::initializer_list<std::string_view> keys) {
  for (const std::string_view key : keys) {
    for (std::size_t at = line.find(key); at != std::string_view::npos; at = line.find(key, at + 1)) {
      if (at > 0 && !contains("#%!\" \t,;(", line.substr(at - 1, 1))) continue;
      const std::string_view rest = trimmed(line.substr(at + key.size(), kLongestSetting));
      if (!rest.starts_with('=') && !rest.starts_with(':')) continue;
      if (auto setting = number_and_unit(rest.substr(1))) return setting;
    }
  }
  return std::nullopt;
}

std::optional<double> redshift_of_scale(double a) {
  if (!(a > 1e-3 && a < 1.01)) return std::nullopt;
  return std::max(0.0, 1 / a - 1);
}

std::optional<double> find_redshift(std::string_view line) {
  const auto epochs = {"reion",    "recomb",           "decoupl",          "drag",
                       "equality", "initial redshift", "starting redshift"};
  if (std::ranges::any_of(epochs, [&](const char* word) { return contains(line, word); }))
    return std::nullopt;
  auto redshift = find_setting(line, {"z", "redshift", "z_pk", "z_out"});
  if (!redshift)
    redshift = find_phrase(line, {" at redshift ", " for redshift ", "# redshift ", "#redshift "});
  if (redshift) {
    if (!(redshift->value > -0.01 && redshift->value < 1000)) return std::nullopt;
    return std::max(0.0, redshift->value);
  }
  // Within a sentence, a lone "a" is more often a fit's parameter.
  const std::size_t first = line.find_first_not_of("#%!\" \t");
  auto scale = find_setting(line, {"scale factor", "scale_factor", "aexp"});
  if (!scale && first != std::string_view::npos && line[first] == 'a') scale = find_setting(line, {"a"});
  return scale ? redshift_of_scale(scale->value) : std::nullopt;
}

}  // namespace pp
