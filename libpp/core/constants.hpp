#pragma once

#include <numbers>

namespace pp {

inline constexpr double kPi = std::numbers::pi;
inline constexpr double kDegree = kPi / 180;
inline constexpr double kArcmin = kDegree / 60;
inline constexpr double kSpeedOfLight = 299792.458;          // km/s
inline constexpr double kCriticalDensityH2 = 2.77536627e11;  // Msun/Mpc^3 for h = 1
inline constexpr double kCmbTemperature = 2.7255;            // K

}  // namespace pp
