#include "libpp/io/sexagesimal.hpp"

#include <array>
#include <string>

#include "libpp/io/words.hpp"

namespace pp {

std::optional<Sexagesimal> parse_sexagesimal(std::string_view text) {
  constexpr std::size_t kLongest = 40;
  if (text.size() > kLongest) return std::nullopt;
  std::string plain = lower_case(trimmed(text));
  for (const auto& [from, to] : {std::pair{"\u2212", "-"},
                                 {"\u00b0", "d"},
                                 {"\u2032", "m"},
                                 {"\u2033", "s"},
                                 {"''", "s"},
                                 {"'", "m"},
                                 {"\"", "s"}}) {
    replace_all(plain, from, to);
  }
  std::string_view rest = plain;
  // The sign is the whole angle's, so -00:30 is negative.
  const double sign = rest.starts_with('-') ? -1 : 1;
  if (rest.starts_with('-') || rest.starts_with('+')) rest.remove_prefix(1);

  constexpr std::array<std::string_view, 3> kMarks{"hd:", "m:", "s"};
  Sexagesimal angle{0, Sexagesimal::Mark::kNone};
  double weight = 1;
  std::size_t part = 0;
  for (; part < kMarks.size() && !rest.empty(); ++part, weight /= 60) {
    const std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789.,"));
    rest.remove_prefix(digits.size());
    if (!rest.empty() && contains(kMarks[part], rest.substr(0, 1))) {
      if (rest[0] == 'h') angle.mark = Sexagesimal::Mark::kHours;
      if (rest[0] == 'd') angle.mark = Sexagesimal::Mark::kDegrees;
      rest.remove_prefix(1);
    }
    rest = trimmed(rest);
    // Seconds can be rounded up to 60. Only the last part has a fraction.
    const std::optional<double> value = parse_number(digits);
    if (!value || *value > (part == 0 ? 360 : 60) || (!rest.empty() && !parse_integer(digits)))
      return std::nullopt;
    angle.value += sign * weight * *value;
  }
  return part >= 2 && rest.empty() ? std::optional(angle) : std::nullopt;
}

}  // namespace pp
