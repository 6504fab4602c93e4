#pragma once

#include <cmath>
#include <numbers>

namespace models {

inline constexpr double kPi = std::numbers::pi;
inline constexpr double kSpeedOfLight = 299792.458;  // km/s
inline constexpr double kCmbMicrokelvin = 2.7255e6;
inline constexpr double kKelvinPerGhz = 4.799243e-2;  // h_P / k_B
inline constexpr double kHydrogenFraction = 0.76;

// In SI units.
inline constexpr double kThomson = 6.6524587e-29;
inline constexpr double kElectronEnergy = 8.1871058e-14;
inline constexpr double kProtonMass = 1.67262192e-27;
inline constexpr double kGravity = 6.6743e-11;
inline constexpr double kSolarMass = 1.98841e30;
inline constexpr double kSolarLuminosity = 3.828e26;
inline constexpr double kMpc = 3.08567758e22;

/// The mass of an NFW profile inside x scale radii, up to a constant.
inline double nfw_mass(double x) { return std::log(1 + x) - x / (1 + x); }

/// Halos' matter is in the painted field too; each is taken out as a sphere of this many times the mean
/// density. A denser one would be smaller than the cells, which hold that matter no nearer than it started.
inline constexpr double kCompensationDensity = 1;

}  // namespace models
