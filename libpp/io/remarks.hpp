#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

/// What the comments above a table state. Each function takes one line, in lower case.
namespace pp {

struct Setting {
  double value;
  std::string unit;
};

/// Finds "key = number unit" or "key: number unit".
std::optional<Setting> find_setting(std::string_view line, std::initializer_list<std::string_view> keys);

/// From "z = 1", "at redshift 1" or "a = 0.5", but not that of another epoch, such as reionisation.
std::optional<double> find_redshift(std::string_view line);

/// A snapshot's last step can end a little past the present, which counts as 0. Empty unless 0.001 < a
/// < 1.01.
std::optional<double> redshift_of_scale(double a);

}  // namespace pp
