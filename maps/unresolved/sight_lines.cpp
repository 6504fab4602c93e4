#include "maps/unresolved/sight_lines.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstring>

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
  std::int32_t x_stride, y_stride;
};

/// The node below each point of a block, and how far past it the point is.
struct Corners {
  alignas(64) std::array<std::int32_t, kBlock> node;
  alignas(64) std::array<float, kBlock> past_x, past_y, past_z;
};

inline void find_corners(const float* xs, const float* ys, const Placement at, Corners& corners,
                         float* inside) {
#pragma omp simd
  for (int i = 0; i < kBlock; ++i) {
    const float x = at.x0 + at.radius * xs[i];
    const float y = at.y0 + at.radius * ys[i];
    corners.past_x[i] = x - std::floor(x);
    corners.past_y[i] = y - std::floor(y);
    corners.past_z[i] = at.past_z;
    const std::int32_t ix = static_cast<std::int32_t>(std::floor(x)) - at.first_x;
    const std::int32_t iy = static_cast<std::int32_t>(std::floor(y)) - at.first_y;
    const std::int32_t core_x = std::min(std::max(ix, kTileMargin), kTileMargin + kTileCore - 1);
    const std::int32_t core_y = std::min(std::max(iy, kTileMargin), kTileMargin + kTileCore - 1);
    inside[i] = ((core_x ^ ix) | (core_y ^ iy)) == 0 ? 1 : 0;
    corners.node[i] = core_x * at.x_stride + core_y * at.y_stride + at.z;
  }
}

/// Bent sight lines leave the height of their ring.
inline void raise_corners(const float* rises, const Placement at, Corners& corners, float* inside) {
#pragma omp simd
  for (int i = 0; i < kBlock; ++i) {
    const float z = at.past_z + at.radius * rises[i];
    corners.past_z[i] = z - std::floor(z);
    const std::int32_t iz = at.z + static_cast<std::int32_t>(std::floor(z));
    const std::int32_t core_z = std::min(std::max(iz, kTileMargin), kTileMargin + kTileCore - 1);
    inside[i] *= core_z == iz ? 1 : 0;
    corners.node[i] += core_z - at.z;
  }
}

inline void interpolate(const float* mesh, const Corners& corners, const Placement at, const float* inside,
                        float* __restrict values) {
  // A node and the next along z make one word. Gather instructions are slower than these plain copies.
  alignas(64) std::array<std::array<float, std::size_t{2} * kBlock>, 4> pairs;
  const std::array columns{mesh, mesh + at.y_stride, mesh + at.x_stride, mesh + at.x_stride + at.y_stride};
  for (std::int64_t i = 0; i < kBlock; ++i) {
    for (int c = 0; c < 4; ++c)
      std::memcpy(&pairs[c][2 * i], columns[c] + corners.node[i], 2 * sizeof(float));
  }
#pragma omp simd
  for (std::int64_t i = 0; i < kBlock; ++i) {
    const auto column = [&](int c) {
      return pairs[c][2 * i] + corners.past_z[i] * (pairs[c][2 * i + 1] - pairs[c][2 * i]);
    };
    const float near = column(0) + corners.past_y[i] * (column(1) - column(0));
    const float far = column(2) + corners.past_y[i] * (column(3) - column(2));
    values[i] = inside[i] * (near + corners.past_x[i] * (far - near));
  }
}

PP_VECTORISED void sample_blocks(const TileMeshes& meshes, const Strip& strip, const Placement at,
                                 StripSample& sample) {
  std::array<Corners, Strip::kLongest / kBlock> corners;
  for (int i = sample.begin; i < sample.end; i += kBlock)
    find_corners(&strip.x[i], &strip.y[i], at, corners[i / kBlock], &sample.inside[i]);
  for (int i = sample.begin; i < sample.end && strip.largest_rise > 0; i += kBlock)
    raise_corners(&strip.rise[i], at, corners[i / kBlock], &sample.inside[i]);
  for (const auto& [mesh, values] : {std::pair{meshes.density, &sample.density},
                                     {meshes.momentum, &sample.momentum},
                                     {meshes.potential, &sample.potential}}) {
    for (int i = sample.begin; i < sample.end && mesh != nullptr; i += kBlock)
      interpolate(mesh->row(0, 0), corners[i / kBlock], at, &sample.inside[i], &(*values)[i]);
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

bool TileMeshes::sample(const Strip& strip, double distance, StripSample& sample) const {
  const double radius = distance / cell_;
  const double height = observer_[2] + radius * strip.z;
  const auto z = static_cast<std::int32_t>(std::floor(height)) - first_[2];
  const auto slack = static_cast<std::int32_t>(std::ceil(radius * strip.largest_rise));
  if (z + slack < kTileMargin || z - slack >= kTileMargin + kTileCore) return false;
  const auto misses = [&](int block) {
    const auto apart = [&](const Strip::Values& along, const Interval& core) {
      const auto [least, most] = std::minmax(along[block], along[block + kBlock - 1]);
      return distance * most < core.low || distance * least > core.high;
    };
    return apart(strip.x, core_[0]) || apart(strip.y, core_[1]);
  };
  for (sample.begin = 0; sample.begin < strip.count && misses(sample.begin);) sample.begin += kBlock;
  for (sample.end = strip.count; sample.end > sample.begin && misses(sample.end - kBlock);)
    sample.end -= kBlock;
  if (sample.begin == sample.end) return false;
  const float* node = density->row(0, 0);
  sample_blocks(
      *this, strip,
      {static_cast<float>(radius), static_cast<float>(observer_[0]), static_cast<float>(observer_[1]),
       first_[0], first_[1], z, static_cast<float>(height - std::floor(height)),
       static_cast<std::int32_t>(density->row(1, 0) - node),
       static_cast<std::int32_t>(density->row(0, 1) - node)},
      sample);
  return true;
}

}  // namespace pp
