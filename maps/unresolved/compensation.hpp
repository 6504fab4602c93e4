#pragma once

#include <cmath>
#include <span>

#include "maps/host/plugin.hpp"
#include "maps/pixels/pixel_set.hpp"

// A compensated halo adds nothing in all, so a faint one cannot be a point. It is a point less a Gaussian of
// a few pixels instead, as strong as the halo's own profile for waves of about seven pixels.

namespace pp {

/// In pixels, and in radians a pixel.
inline constexpr double kCompensationSigma = 1.8;
inline constexpr double kMatchedWave = 0.9;

/// What that shape keeps of a wave.
inline double high_pass(double radians_a_pixel) {
  return -std::expm1(-std::pow(kCompensationSigma * radians_a_pixel, 2) / 2);
}

/// Whether all of a halo's signal is a profile that is compensated somewhere in the run.
bool is_compensated(const Plugin& plugin);

/// How far the Gaussian reaches, in radians.
double compensation_reach(std::int64_t nside);

/// Collective. Adds maps of points to `targets` in that shape. The points' cone is wider by that reach.
void add_compensated(const PixelSet& point_pixels, std::span<const SkyMap> points,
                     const PixelSet& target_pixels, std::span<SkyMap> targets);

}  // namespace pp
