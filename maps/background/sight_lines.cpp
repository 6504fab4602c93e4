#include "maps/background/sight_lines.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstring>
#include <vector>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr std::size_t kRunsPerGroup = 16;

void fill_strip(const PixelRun& run, std::int64_t begin, std::int64_t end, Strip& strip) {
  strip.offset = run.offset + begin;
  strip.count = static_cast<int>(end - begin);
  strip.z = run.cos_theta;
  std::complex<double> direction =
      std::polar(run.sin_theta, run.phi0 + run.dphi * static_cast<double>(begin));
  const std::complex<double> turn = std::polar(1.0, run.dphi);
  for (int i = 0; i < strip.count; ++i, direction *= turn) {
    strip.x[i] = static_cast<float>(direction.real());
    strip.y[i] = static_cast<float>(direction.imag());
  }
}

/// Where a strip's points lie in a slice, in mesh cells.
struct Placement {
  float radius, x0, y0;
  float past_z;
  std::int32_t plane;  // within the slice
};

/// The four columns of nodes around each point, and how far past the first the point is.
struct Corners {
  alignas(64) std::array<std::array<std::int32_t, Strip::kLongest>, 4> node;
  alignas(64) Strip::Values past_x;
  alignas(64) Strip::Values past_y;
};

inline void find_corners(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                         Corners& corners) {
  const auto size = static_cast<float>(slice.cells);
  const float per_size = 1 / size;
  const auto last = static_cast<std::int32_t>(slice.cells - 1);
  const auto y_stride = static_cast<std::int32_t>(slice.z.size() + 1);
  const auto x_stride = static_cast<std::int32_t>(y_stride * slice.cells);
  const int count = strip.count;
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float x = at.x0 + at.radius * strip.x[i];
    const float y = at.y0 + at.radius * strip.y[i];
    const float below_x = std::floor(x);
    const float below_y = std::floor(y);
    corners.past_x[i] = x - below_x;
    corners.past_y[i] = y - below_y;
    const auto ix = static_cast<std::int32_t>(below_x - size * std::floor((below_x + 0.5F) * per_size));
    const auto iy = static_cast<std::int32_t>(below_y - size * std::floor((below_y + 0.5F) * per_size));
    const std::int32_t x0 = ix * x_stride + at.plane;
    const std::int32_t x1 = ix == last ? at.plane : x0 + x_stride;
    const std::int32_t y0 = iy * y_stride;
    const std::int32_t y1 = iy == last ? 0 : y0 + y_stride;
    corners.node[0][i] = x0 + y0;
    corners.node[1][i] = x0 + y1;
    corners.node[2][i] = x1 + y0;
    corners.node[3][i] = x1 + y1;
  }
}

PP_VECTORISED void sample_density(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                                  StripSample& sample) {
  Corners corners;
  find_corners(slice, strip, at, corners);
  // Plain copies of each pair of nodes along z: gather instructions are slower than this on many processors.
  const int count = strip.count;
  const std::int16_t* values = slice.values;
  alignas(64) std::array<std::array<std::int32_t, Strip::kLongest>, 4> pairs;
  for (int i = 0; i < count; ++i) {
    for (int c = 0; c < 4; ++c) std::memcpy(&pairs[c][i], values + corners.node[c][i], sizeof(std::int32_t));
  }
  const float upper = slice.scale[0] * at.past_z;
  const float lower = slice.scale[0] - upper;
  const auto along_z = [=](std::int32_t pair) {
    return lower * static_cast<float>(pair << 16 >> 16) + upper * static_cast<float>(pair >> 16);
  };
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float a = along_z(pairs[0][i]);
    const float c = along_z(pairs[2][i]);
    const float near = a + corners.past_y[i] * (along_z(pairs[1][i]) - a);
    const float far = c + corners.past_y[i] * (along_z(pairs[3][i]) - c);
    sample.density[i] = near + corners.past_x[i] * (far - near);
  }
}

PP_VECTORISED void sample_all(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                              StripSample& sample) {
  // One vector holds the four channels of a node and of the next along z.
  using Packed = std::int16_t __attribute__((vector_size(16)));
  using Whole = std::int32_t __attribute__((vector_size(32)));
  using Pair = float __attribute__((vector_size(32)));
  Corners corners;
  find_corners(slice, strip, at, corners);
  const int count = strip.count;
  const std::int16_t* values = slice.values;
  alignas(64) std::array<std::array<Packed, 4>, Strip::kLongest> fetched;
  for (int i = 0; i < count; ++i) {
    for (int c = 0; c < 4; ++c)
      std::memcpy(&fetched[i][c], values + 4 * std::int64_t{corners.node[c][i]}, sizeof(Packed));
  }
  alignas(64) std::array<float, std::size_t{4} * Strip::kLongest> nodes;
  for (int i = 0; i < count; ++i) {
    Pair corner[4];
    for (int c = 0; c < 4; ++c)
      corner[c] = __builtin_convertvector(__builtin_convertvector(fetched[i][c], Whole), Pair);
    const Pair near = corner[0] + corners.past_y[i] * (corner[1] - corner[0]);
    const Pair far = corner[2] + corners.past_y[i] * (corner[3] - corner[2]);
    const Pair pair = near + corners.past_x[i] * (far - near);
    const auto lower = __builtin_shufflevector(pair, pair, 0, 1, 2, 3);
    const auto node = lower + at.past_z * (__builtin_shufflevector(pair, pair, 4, 5, 6, 7) - lower);
    std::memcpy(&nodes[std::size_t{4} * i], &node, sizeof node);
  }
  const std::array<float, 4> scale = slice.scale;
  const auto upward = static_cast<float>(scale[3] * strip.z);
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float* node = &nodes[std::size_t{4} * i];
    sample.density[i] = scale[0] * node[0];
    sample.momentum[i] = scale[1] * strip.x[i] * node[1] + scale[2] * strip.y[i] * node[2] + upward * node[3];
  }
}

}  // namespace

void for_each_strip_group(const PixelSet& pixels, const std::function<void(std::span<const Strip>)>& visit) {
  const std::span<const PixelRun> all = pixels.runs();
  parallel_for((all.size() + kRunsPerGroup - 1) / kRunsPerGroup, [&](std::size_t group) {
    const auto runs =
        all.subspan(group * kRunsPerGroup, std::min(kRunsPerGroup, all.size() - group * kRunsPerGroup));
    const std::int64_t parts = (std::ranges::max(runs, {}, &PixelRun::count).count - 1) / Strip::kLongest + 1;
    std::vector<Strip> strips(runs.size());
    for (std::int64_t part = 0; part < parts; ++part) {
      for (std::size_t i = 0; i < runs.size(); ++i) {
        const std::int64_t count = runs[i].count;
        // Whole vectors, where the run allows.
        const auto edge = [&](std::int64_t at) {
          return std::min(count, share_begin((count + 15) / 16, at, parts) * 16);
        };
        fill_strip(runs[i], edge(part), edge(part + 1), strips[i]);
      }
      visit(strips);
    }
  });
}

bool sample_strip(const Scene& scene, const SnapshotSlice& slice, const Strip& strip, double distance,
                  StripSample& sample) {
  const double per_mpc = static_cast<double>(slice.cells) / scene.config().box;
  const double height = (scene.observer[2] + distance * strip.z) * per_mpc;
  const double below = std::floor(height);
  const std::int64_t plane = wrap_index(static_cast<std::int64_t>(below), slice.cells);
  if (!slice.z.holds(plane)) return false;
  const Placement at{static_cast<float>(distance * per_mpc), static_cast<float>(scene.observer[0] * per_mpc),
                     static_cast<float>(scene.observer[1] * per_mpc), static_cast<float>(height - below),
                     static_cast<std::int32_t>(plane - slice.z.begin)};
  (slice.channels == 1 ? sample_density : sample_all)(slice, strip, at, sample);
  return true;
}

}  // namespace pp
