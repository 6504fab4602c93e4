#include "maps/unresolved/sight_lines.hpp"

#include <algorithm>
#include <cmath>
#include <complex>

#include "maps/unresolved/moved_tile.hpp"

namespace pp {
namespace {

constexpr int kBlock = Strip::kBlock;

Interval negated(const Interval& range) { return {-range.high, -range.low}; }

/// Where a strip's points lie among a tile's nodes.
struct Placement {
  /// A point lies at observer + radius * its coordinate, where the tile's first node is at first_node.
  struct Axis {
    float observer;
    std::int32_t first_node;
  };

  float radius;
  std::array<Axis, 3> axes;  // the last is for the rise
};

/// From every `stride`-th value of a vector, and its last.
void find_bounds(const Strip::Values& values, int count, int stride, Strip::Bounds& bounds) {
  constexpr float kRounding = 1e-6F;
  const int lanes = lanes_in(vector_bits);
  for (int vector = 0, first = 0; first < count; ++vector, first += lanes) {
    float low = values[first + lanes - 1], high = low;
    for (int i = first; i < first + lanes; i += stride)
      std::tie(low, high) = std::pair(std::min(low, values[i]), std::max(high, values[i]));
    bounds.low[vector] = low - kRounding;
    bounds.high[vector] = high + kRounding;
  }
}

}  // namespace
}  // namespace pp

#define PP_LANES "maps/unresolved/sight_lines_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {

Strip::Strip(const StripPlace& place) : count(place.count), z(place.run->cos_theta) {
  const PixelRun& run = *place.run;
  const std::complex<double> step = std::polar(1.0, run.dphi);
  std::complex<double> turn =
      std::array<std::complex<double>, 4>{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}}[place.quarter];
  std::array<float, kBlock> cosines, sines;
  for (int i = 0; i < kBlock; ++i, turn *= step)
    std::tie(cosines[i], sines[i]) = std::pair(turn.real(), turn.imag());
  // Each block starts afresh, so that a pixel's direction does not depend on where its strip starts.
  for (int first = 0; first < count; first += kBlock) {
    const std::complex<float> start(
        std::polar(run.sin_theta, (place.first + first + ring_shift(run)) * run.dphi));
    for (int i = 0; i < kBlock; ++i) {
      x[first + i] = start.real() * cosines[i] - start.imag() * sines[i];
      y[first + i] = start.real() * sines[i] + start.imag() * cosines[i];
    }
  }
  for (std::int64_t i = ring_length(run) / 4 - place.first; i < count; ++i)
    std::tie(x[i], y[i]) = std::pair(x[i - 1], y[i - 1]);
  find_bounds(x, count, kMostLanes, bounds[0]);
  find_bounds(y, count, kMostLanes, bounds[1]);
}

Strip::Strip(const StripPlace& place, const ForegroundLens& lens, double distance) : Strip(place) {
  const PixelRun& run = *place.run;
  const double theta = std::atan2(run.sin_theta, run.cos_theta);
  const double first = place.index() - place.skipped + ring_shift(run);
  Values& factors = magnification.emplace();
  for (int i = 0; i < count; ++i) {
    const auto [shift, factor] = lens.at(theta, (first + i) * run.dphi, distance);
    factors[i] = factor;
    x[i] += shift[0];
    y[i] += shift[1];
    rise[i] = shift[2];
  }
  for (int axis = 0; axis < 3; ++axis) find_bounds(*std::array{&x, &y, &rise}[axis], count, 1, bounds[axis]);
}

TileMeshes::TileMeshes(const TileGrid& grid, const Index3& tile, double bend_mpc)
    : cell_(grid.cell), first_(grid.first_site(tile)) {
  constexpr double kRounding = 0.05;
  for (int axis = 0; axis < 3; ++axis) {
    observer_[axis] = MovedTile::kNodeShift - grid.offset[axis] / cell_;
    const double low = first_[axis] + kTileMargin - observer_[axis];
    const double slack = cell_ * kRounding + bend_mpc;
    core_[axis] = {cell_ * low - slack, cell_ * (low + kTileCore) + slack};
  }
}

/// `radii` bound the points' distance from the polar axis.
void TileMeshes::add_strips(const PixelRun& run, int quarter, const Interval& radii,
                            std::vector<StripPlace>& strips) const {
  // The core as the first quarter sees it.
  const std::array sides{core_[0], core_[1], negated(core_[0]), negated(core_[1])};
  const Interval a = sides[quarter].overlap({0, radii.high});
  const Interval b = sides[(quarter + 1) % 4].overlap({0, radii.high});
  if (a.length() == 0 || b.length() == 0) return;
  const double inner = std::max({radii.low, std::hypot(a.low, b.low), 1e-9});
  const double outer = std::min(radii.high, std::hypot(a.high, b.high));
  if (inner > outer) return;
  const auto other_leg = [](double leg) { return std::sqrt(std::max(0.0, 1 - leg * leg)); };
  const double least_sine =
      std::max({other_leg(a.high / inner), b.low / outer, b.low / std::hypot(a.high, b.low)});
  const double most_sine =
      std::min({other_leg(a.low / outer), b.high / inner, b.high / std::hypot(a.low, b.high)});
  if (least_sine > most_sine) return;

  const std::int64_t length = ring_length(run) / 4;
  const std::int64_t run_start = index_in_ring(run) - quarter * length;
  const auto index = [&](double sine) { return static_cast<std::int64_t>(std::asin(sine) / run.dphi); };
  const std::int64_t begin = std::max({index(least_sine) - 1, run_start, std::int64_t{0}});
  const std::int64_t end = std::min({index(most_sine) + 2, run_start + run.count, length});
  for (std::int64_t first = begin / kBlock * kBlock; first < end && begin < end; first += Strip::kLongest) {
    const auto skipped = static_cast<int>(std::max(begin, first) - first);
    const auto used = static_cast<int>(std::min<std::int64_t>(Strip::kLongest, end - first));
    strips.push_back({&run, quarter, static_cast<int>(first), (used + kBlock - 1) / kBlock * kBlock, skipped,
                      used - skipped});
  }
}

std::vector<StripPlace> TileMeshes::strips_of(std::span<const PixelRun> runs,
                                              const Interval& distances) const {
  std::vector<StripPlace> strips;
  for (const PixelRun& run : runs) {
    const double z = std::copysign(std::max(std::abs(run.cos_theta), 1e-30), run.cos_theta);
    const Interval heights = z > 0 ? core_[2] : negated(core_[2]);
    const Interval crossed = distances.overlap({heights.low / std::abs(z), heights.high / std::abs(z)});
    for (int quarter = 0; quarter < 4 && crossed.length() > 0; ++quarter)
      add_strips(run, quarter, {crossed.low * run.sin_theta, crossed.high * run.sin_theta}, strips);
  }
  return strips;
}

void TileMeshes::sample(const Strip& strip, double distance, StripSample& sample) const {
  sample.blocks = {};
  const double radius = distance / cell_;
  const double height = observer_[2] + radius * strip.z;
  const auto z = static_cast<std::int32_t>(std::floor(height)) - first_[2];
  if (!strip.is_bent() && (z < kTileMargin || z >= kTileMargin + kTileCore)) return;
  const Placement at{static_cast<float>(radius),
                     {{{static_cast<float>(observer_[0]), first_[0]},
                       {static_cast<float>(observer_[1]), first_[1]},
                       {static_cast<float>(height - std::floor(height)), -z}}}};
  PP_BEST(sample_meshes)(*this, strip, at, sample);
}

}  // namespace pp
