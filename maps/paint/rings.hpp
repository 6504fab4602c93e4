#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "libpp/core/vec3.hpp"
#include "maps/pixels/pixelization.hpp"

namespace pp {

/// A direction. Distances on the sky are chords of the unit sphere: they need no trigonometry, stay accurate
/// at small angles, and a disc's area is exactly pi chord^2.
struct Spot {
  double cos_theta = 1;
  double sin_theta = 0;
  double quarters = 0;  // phi in quarter turns, in [0, 4)

  /// A vector of zero length points north.
  static Spot towards(const Vec3& direction);
  /// The direction of a point that lies east and north of the one at this distance.
  Vec3 offset(double distance, double east, double north) const;
};

/// The chord that a sphere subtends from its centre to its edge; 2 if the observer is inside.
double chord_of_sphere(double radius, double distance);

struct RingPixel {
  std::int32_t ring;   // from 1
  std::int32_t index;  // within the ring
};

/// Both ends included.
struct RingRange {
  std::int32_t first, last;

  bool contains(std::int32_t ring) const { return ring >= first && ring <= last; }
  bool empty() const { return last < first; }
  RingRange within(const RingRange& other) const {
    return {std::max(first, other.first), std::min(last, other.last)};
  }
};

/// The whole sky's rings, as arrays that vector code can read. HEALPix C++ finds one pixel a call,
/// and not its ring, which is too slow for the satellites.
class Rings {
 public:
  /// The arrays go on for this many entries past the last ring.
  static constexpr int kPadding = 8;

  explicit Rings(const Pixelization& pixelization);

  RingRange all() const { return {1, count_}; }
  bool has_equal_areas() const { return !car_; }
  /// Whether these rings have one length.
  bool are_alike(const RingRange& range) const {
    return car_ || (range.first >= nside_ && range.last <= 3 * nside_);
  }
  /// The rings whose centres a disc may hold.
  RingRange reached(const Spot& centre, double chord) const;
  RingPixel pixel_of(const Spot& spot) const;
  /// The pixels of centre.offset(distance, east[i], north[i]), for offsets of at most `radius`. They
  /// live in `pixels`, which only grows.
  std::span<const RingPixel> pixels_of(const Spot& centre, double distance, double radius,
                                       std::span<const double> east, std::span<const double> north,
                                       std::vector<RingPixel>& pixels) const;
  Spot centre_of(const RingPixel& pixel) const;

  // By ring. Pixel j is centred on phi = 2 pi (j + shift) / length.
  std::vector<double> cos_theta, sin_theta, length, shift;
  /// A pixel's area over that of one on the equator.
  std::vector<double> share;

 private:
  std::int32_t ring_above(double z) const;

  std::int32_t nside_, count_;
  std::optional<CarGrid> car_;
};

}  // namespace pp
