#pragma once

#include <array>
#include <span>
#include <vector>

#include "maps/paint/canvas.hpp"
#include "maps/paint/shape.hpp"

namespace pp {

/// Where a source's signal goes: map first + m gets factors[m] of it.
struct Targets {
  std::size_t first;
  std::span<const double> factors;
};

/// Paints single sources into one band of rings, on one thread. A source is scaled by its sum over the whole
/// sky's pixels, so a pixel's value does not depend on the band, the rank or the cone.
class SourcePainter {
 public:
  SourcePainter(const Rings& rings, Canvas& canvas, const RingRange& band, double pixel_area)
      : rings_(rings), canvas_(canvas), band_(band), per_area_(1 / pixel_area) {}

  /// Flux is signal times steradians.
  void dot(const Spot& spot, double flux, const Targets& targets);
  /// `flux` holds the positive part's and the negative part's.
  void stamp(const Spot& spot, const ProfileShape& shape, double extent, const std::array<double, 2>& flux,
             const Targets& targets);

 private:
  /// Finds both parts' values in the footprint, and returns their sums.
  std::array<double, 2> read(const ProfileShape& shape, double extent);
  void add(const ProfileShape& shape, const std::array<double, 2>& scales, const Targets& targets);
  std::span<const Row> rows_in_band() const;

  const Rings& rings_;
  Canvas& canvas_;
  RingRange band_;
  double per_area_;
  Footprint footprint_;
  std::array<std::vector<float>, 2> values_;
};

}  // namespace pp
