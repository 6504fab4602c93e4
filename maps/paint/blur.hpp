#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "libpp/core/constants.hpp"
#include "maps/pixels/pixelization.hpp"

namespace pp {

/// A beam and a pixel, as one Gaussian. A source smoothed by it and sampled at pixel centres gives the
/// pixels' means. Only a cusp or a source within core() needs the pixels' true shape: that share goes to the
/// one pixel that holds the centre. Lengths are radians.
class Blur {
 public:
  /// A Gaussian is cut at this many standard deviations, where it is 4e-6 of its peak.
  static constexpr double kCut = 5;

  Blur(std::int64_t nside, double beam_arcmin)
      : pixel_(std::sqrt(kPi / 3) / static_cast<double>(nside)),
        beam_(beam_arcmin * kArcmin / std::sqrt(8 * std::log(2.0))),
        sigma_(std::hypot(beam_, kPixelSigma * pixel_)),
        margin_(std::hypot(kCut * beam_, 2 * kPixelSigma * pixel_)),
        least_extent_(std::hypot(kCut * beam_, 3 * kPixelSigma * pixel_)) {}

  double pixel() const { return pixel_; }
  /// The standard deviation of the beam alone, and with the pixel.
  double beam() const { return beam_; }
  double sigma() const { return sigma_; }
  double core() const { return 0.22 * pixel_; }
  /// The share of the core that the beam leaves in its pixel.
  double sharpness() const { return std::max(0.0, 1 - std::pow(beam_ / (0.25 * pixel_), 2)); }
  /// Whether a source of this radius is all core.
  bool is_point(double chord) const { return beam_ == 0 && chord <= core(); }
  /// How far a source of this radius spreads.
  double extent(double chord) const { return std::max(chord + margin_, least_extent_); }

 private:
  double pixel_, beam_, sigma_, margin_, least_extent_;
};

}  // namespace pp
