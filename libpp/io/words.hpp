#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace pp {

/// Both leave all but ASCII alone, whatever the locale.
std::string lower_case(std::string_view text);
std::string upper_case(std::string_view text);
std::string_view trimmed(std::string_view text);
inline bool contains(std::string_view text, std::string_view part) { return text.find(part) != text.npos; }
void replace_all(std::string& text, std::string_view from, std::string_view to);
/// In quotes, shortened and without control characters: a piece of a file that is safe to put in a message.
std::string excerpt(std::string_view text);

/// The whole text as a number, also with a plus sign, a decimal comma or Fortran's exponents (1D5, 1.0-100).
/// "nan" and "inf" are numbers too.
std::optional<double> parse_number(std::string_view text);
std::optional<std::int64_t> parse_integer(std::string_view text);

[[noreturn]] void refuse_choice(std::string_view key, std::string_view name,
                                const std::vector<std::string_view>& choices);

/// The value that goes with a name in any letter case, or an InputError that lists the choices for `key`.
template <class T>
T parse_choice(std::string_view key, std::string_view name,
               std::initializer_list<std::pair<std::string_view, T>> choices) {
  std::vector<std::string_view> names;
  for (const auto& [choice, value] : choices) {
    if (lower_case(choice) == lower_case(name)) return value;
    names.push_back(choice);
  }
  refuse_choice(key, name, names);
}

}  // namespace pp
