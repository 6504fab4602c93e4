#include "maps/unresolved/sight_lines.hpp"

#include <algorithm>
#include <cmath>
#include <complex>

#include "libpp/core/simd.hpp"
#include "maps/unresolved/moved_tile.hpp"

namespace pp {
namespace {

constexpr int kBlock = Strip::kBlock;

Interval negated(const Interval& range) { return {-range.high, -range.low}; }

/// Where a strip's points lie among a tile's nodes.
struct Placement {
  float radius, x0, y0;
  std::int32_t first_x, first_y, z;
  float past_z;
};

/// The node below each point of a strip, and how far past it the point is.
struct Corners {
  alignas(64) std::array<std::int32_t, Strip::kLongest> node;
  alignas(64) Strip::Values past_x, past_y, past_z;
};

/// The nodes below some places along one axis, counted from the tile's first. Those outside the core are
/// replaced by its first, and struck from `inside`.
PP_LANE_FUNCTION Ints nodes_below(const Floats& places, std::int32_t first, float* past, Ints& inside) {
  const Ints below = rounded_down(places);
  store_lanes(places - to_floats(below), past);
  const Ints in_core = below - (first + kTileMargin);
  const Ints is_own = (in_core >= 0) & (in_core < kTileCore);
  inside &= is_own;
  return kTileMargin + (in_core & is_own);
}

inline void find_corners(const Strip& strip, const Placement at, const Blocks blocks, Corners& corners,
                         float* inside) {
  for (int i = blocks.begin; i < blocks.end; i += kLanes) {
    Ints is_own = ~Ints{};
    Ints nodes = kTileAlongX * nodes_below(at.x0 + at.radius * load_lanes(&strip.x[i]), at.first_x,
                                           &corners.past_x[i], is_own) +
                 kTileAlongY * nodes_below(at.y0 + at.radius * load_lanes(&strip.y[i]), at.first_y,
                                           &corners.past_y[i], is_own);
    if (strip.largest_rise > 0) {
      // Bent sight lines leave the height of their ring.
      nodes +=
          nodes_below(at.past_z + at.radius * load_lanes(&strip.rise[i]), -at.z, &corners.past_z[i], is_own);
    } else {
      nodes += at.z;
      store_lanes(all_lanes(at.past_z), &corners.past_z[i]);
    }
    store_lanes(nodes, &corners.node[i]);
    store_lanes(to_floats(-is_own), inside + i);
  }
}

/// Along z, from the nodes of eight points.
PP_LANE_FUNCTION Floats column_at(const float* mesh, const Corners& corners, int i) {
  const PairLanes ends(mesh, &corners.node[i]);
  return between(ends.first, ends.second, load_lanes(&corners.past_z[i]));
}

inline void interpolate(const float* mesh, const Corners& corners, const Blocks blocks, const float* inside,
                        float* values) {
  for (int i = blocks.begin; i < blocks.end; i += kLanes) {
    const Floats past_y = load_lanes(&corners.past_y[i]);
    const Floats near =
        between(column_at(mesh, corners, i), column_at(mesh + kTileAlongY, corners, i), past_y);
    const Floats far = between(column_at(mesh + kTileAlongX, corners, i),
                               column_at(mesh + kTileAlongX + kTileAlongY, corners, i), past_y);
    store_lanes(load_lanes(inside + i) * between(near, far, load_lanes(&corners.past_x[i])), values + i);
  }
}

PP_VECTORISED void sample_blocks(const TileMeshes& meshes, const Strip& strip, const Placement at,
                                 StripSample& sample) {
  Corners corners;
  find_corners(strip, at, sample.blocks, corners, sample.inside.data());
  for (const auto& [mesh, values] : {std::pair{meshes.density, &sample.density},
                                     {meshes.momentum, &sample.momentum},
                                     {meshes.potential, &sample.potential}}) {
    if (mesh != nullptr)
      interpolate(mesh->row(0, 0), corners, sample.blocks, sample.inside.data(), values->data());
  }
}

}  // namespace

Strip::Strip(const StripPlace& place) : count(place.count), z(place.run->cos_theta) {
  const PixelRun& run = *place.run;
  const std::int64_t last = ring_length(run) / 4 - 1 - place.first;
  const std::complex<double> step = std::polar(1.0, run.dphi);
  const std::array<std::complex<double>, 4> turns{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
  double real = 0;
  double imaginary = 0;
  for (int i = 0; i < count; ++i) {
    // Each block starts afresh, so that a pixel's direction does not depend on where its strip starts.
    if (i % kBlock == 0) {
      const auto start =
          turns[place.quarter] * std::polar(run.sin_theta, (place.first + i + ring_shift(run)) * run.dphi);
      std::tie(real, imaginary) = std::pair(start.real(), start.imag());
    } else if (i <= last) {
      std::tie(real, imaginary) = std::pair(real * step.real() - imaginary * step.imag(),
                                            real * step.imag() + imaginary * step.real());
    }
    x[i] = static_cast<float>(real);
    y[i] = static_cast<float>(imaginary);
  }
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
  largest_rise = static_cast<float>(1.01 * lens.largest_shift());
}

TileMeshes::TileMeshes(const TileGrid& grid, const Index3& tile, double bend_mpc)
    : cell_(grid.cell), first_(grid.first_site(tile)) {
  constexpr double kRounding = 0.05;
  for (int axis = 0; axis < 3; ++axis) {
    observer_[axis] = MovedTile::kNodeShift - grid.offset[axis] / cell_;
    const double low = first_[axis] + kTileMargin - observer_[axis];
    core_[axis] = {cell_ * (low - kRounding), cell_ * (low + kTileCore + kRounding)};
    // Twice, since a block is judged by its ends, which may be bent away from the rest.
    core_[axis] = {core_[axis].low - 2 * bend_mpc, core_[axis].high + 2 * bend_mpc};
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
  auto& [begin, end] = sample.blocks = {};
  const double radius = distance / cell_;
  const double height = observer_[2] + radius * strip.z;
  const auto z = static_cast<std::int32_t>(std::floor(height)) - first_[2];
  const auto slack = static_cast<std::int32_t>(std::ceil(radius * strip.largest_rise));
  if (z + slack < kTileMargin || z - slack >= kTileMargin + kTileCore) return;
  const auto misses = [&](int block) {
    const auto apart = [&](const Strip::Values& along, const Interval& core) {
      const auto [least, most] = std::minmax(along[block], along[block + kBlock - 1]);
      return distance * most < core.low || distance * least > core.high;
    };
    return apart(strip.x, core_[0]) || apart(strip.y, core_[1]);
  };
  while (begin < strip.count && misses(begin)) begin += kBlock;
  for (end = strip.count; end > begin && misses(end - kBlock);) end -= kBlock;
  if (begin == end) return;
  sample_blocks(
      *this, strip,
      {static_cast<float>(radius), static_cast<float>(observer_[0]), static_cast<float>(observer_[1]),
       first_[0], first_[1], z, static_cast<float>(height - std::floor(height))},
      sample);
}

}  // namespace pp
