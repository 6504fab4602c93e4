#pragma once

#include <optional>
#include <string_view>

namespace pp {

struct Sexagesimal {
  enum class Mark { kNone, kHours, kDegrees };
  double value;  // in the unit of its first part
  Mark mark;     // what the text says that unit is
};

/// Reads two or three parts, as in "-00:30:15.2", "10 01 00", "10h01m00s", "+02d15m" or with the signs for
/// degrees, minutes and seconds. Empty for all else, a plain number too.
std::optional<Sexagesimal> parse_sexagesimal(std::string_view text);

}  // namespace pp
