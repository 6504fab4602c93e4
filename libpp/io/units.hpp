#pragma once

#include <cmath>
#include <optional>
#include <string_view>

namespace pp {

/// Ours are comoving Mpc, 1/Mpc, Mpc^3, 1/Mpc^3, Msun, km/s and degrees.
enum class Dimension { kNone, kLength, kWavenumber, kVolume, kNumberDensity, kMass, kVelocity, kAngle };

/// Turns a file's values into our units.
struct Unit {
  double factor = 1;
  bool logarithmic = false;

  double operator()(double value) const { return factor * (logarithmic ? std::pow(10.0, value) : value); }
  bool operator==(const Unit&) const = default;
};

/// Reads such spellings as "Mpc/h", "h^-1 kpc", "10**10 solMass", "log10(Msun)", "km s-1" and "(Mpc/h)^3".
/// Empty if the text is not a unit of this dimension.
std::optional<Unit> parse_unit(std::string_view text, Dimension dimension, double h);

/// Whether a sentence speaks of units with an h, as in "Mpc/h" or "h^-1 Msun".
bool mentions_h_units(std::string_view text);

}  // namespace pp
