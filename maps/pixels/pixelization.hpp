#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <string>

#include "libpp/core/cone.hpp"
#include "maps/pixels/car_grid.hpp"
#include "maps/pixels/pixel_ranges.hpp"

namespace pp {

/// In pixel widths: the Gaussian that has HEALPix's pixel window, to 0.2% up to l = 2 Nside.
inline constexpr double kPixelSigma = 0.3;

/// Consecutive pixels of one ring. Pixel j of the run is centred on phi = phi0 + j dphi.
struct PixelRun {
  std::int64_t ring;         // from 1 in the north
  std::int64_t first_pixel;  // counted along the rings, as HEALPix's RING index is
  std::int64_t count;
  std::int64_t offset;  // of the first pixel in this rank's arrays
  double cos_theta, sin_theta, phi0, dphi;
  double area = 0;  // of one pixel, in steradians
};

inline std::int64_t ring_length(const PixelRun& run) { return std::llround(2 * kPi / run.dphi); }

/// Of the run's first pixel. A ring's shift, of less than a pixel, rounds down.
inline std::int32_t index_in_ring(const PixelRun& run) {
  return static_cast<std::int32_t>(run.phi0 / run.dphi + 1e-6);
}

/// That shift, in pixels, with the same bits for every run of the ring.
inline double ring_shift(const PixelRun& run) {
  return std::round(65536 * (run.phi0 / run.dphi - index_in_ring(run))) / 65536;
}

/// The sky as rings of pixels: HEALPix's, or those of a CAR grid. A ring's length is a multiple of 4.
class Pixelization {
 public:
  Pixelization(std::int64_t nside) : nside_(nside) {}  // NOLINT(google-explicit-constructor)
  /// Maps end at the grid's frame.
  explicit Pixelization(const CarGrid& car);

  const std::optional<CarGrid>& car() const { return car_; }
  /// The same rings, with no frame to end at.
  Pixelization unframed() const { return car_ ? Pixelization(car_->whole()) : *this; }
  /// The whole sky in pixels that nest in these, this many along each side.
  Pixelization split(int parts) const { return car_ ? Pixelization(car_->split(parts)) : parts * nside_; }
  bool has_rings_of(const Pixelization& other) const;
  /// Such as "Nside 1024".
  std::string describe() const;

  /// For CAR, that of HEALPix pixels as large as those on the equator.
  std::int64_t nside() const { return nside_; }
  /// On the equator, in steradians.
  double pixel_area() const;
  /// State what averaging over a pixel does to the plugins' signals.
  Cards window_cards() const;
  /// Of the whole sky.
  std::int64_t size() const;
  std::int64_t ring_count() const { return car_ ? car_->ring_count() : 4 * nside_ - 1; }
  PixelRun ring(std::int64_t ring) const;
  std::int64_t ring_of(std::int64_t pixel) const;
  std::int64_t pixel_at(const Vec3& direction) const;

  /// Those whose centres lie in the cone, and in the frame.
  PixelRanges pixels_in(const Cone& cone) const;
  std::int64_t count_in(const Cone& cone) const;

 private:
  std::int64_t nside_;
  std::optional<CarGrid> car_;
};

}  // namespace pp
