#include "maps/background/sight_lines.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <complex>
#include <cstring>
#include <vector>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr std::int64_t kRunsPerGroup = 16;
constexpr std::int64_t kTasksPerGroup = 8;  // a rank of a large job has few rings
static_assert(std::endian::native == std::endian::little, "pairs of channels are read as one word");

void fill_strip(const PixelRun& run, std::int64_t part, std::int64_t parts, Strip& strip) {
  // Whole vectors, where the run allows.
  const auto edge = [&](std::int64_t at) {
    return std::min(run.count, share_begin((run.count + 15) / 16, at, parts) * 16);
  };
  const std::int64_t begin = edge(part);
  strip.offset = run.offset + begin;
  strip.count = static_cast<int>(edge(part + 1) - begin);
  strip.z = run.cos_theta;
  std::complex<double> direction =
      std::polar(run.sin_theta, run.phi0 + run.dphi * static_cast<double>(begin));
  const std::complex<double> turn = std::polar(1.0, run.dphi);
  for (int i = 0; i < strip.count; ++i, direction *= turn) {
    strip.x[i] = static_cast<float>(direction.real());
    strip.y[i] = static_cast<float>(direction.imag());
  }
}

std::int64_t plane_below(const SnapshotSlice& slice, double height) {
  return wrap_index(static_cast<std::int64_t>(std::floor(height)), slice.cells);
}

/// Where a strip's points lie in a slice, in mesh cells.
struct Placement {
  float radius, x0, y0;
  float past_z;
  std::int32_t plane;  // within the slice
  float step;
};

/// The node below each point, and how far past it the point is.
struct Corners {
  alignas(64) std::array<std::int32_t, Strip::kLongest> node;
  alignas(64) Strip::Values past_x;
  alignas(64) Strip::Values past_y;
};

inline void find_corners(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                         Corners& corners) {
  const auto size = static_cast<float>(slice.cells);
  const float per_size = 1 / size;
  const auto y_stride = static_cast<std::int32_t>(slice.strides.y);
  const auto x_stride = static_cast<std::int32_t>(slice.strides.x);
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
    corners.node[i] = ix * x_stride + iy * y_stride + at.plane;
  }
}

/// The first values of the four columns of nodes around node 0.
inline std::array<const std::int16_t*, 4> columns_of(const SnapshotSlice& slice) {
  const std::int16_t* far = slice.values + slice.channels * slice.strides.x;
  const std::int64_t next_y = slice.channels * slice.strides.y;
  return {slice.values, slice.values + next_y, far, far + next_y};
}

PP_VECTORISED void sample_density(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                                  StripSample& sample) {
  const int count = strip.count;
  Corners corners;
  find_corners(slice, strip, at, corners);
  const auto columns = columns_of(slice);
  // A node and the next along z make one word. Gather instructions are slower than these plain copies.
  alignas(64) std::array<std::array<std::int32_t, Strip::kLongest>, 4> words;
  for (int i = 0; i < count; ++i) {
    for (int c = 0; c < 4; ++c) std::memcpy(&words[c][i], columns[c] + corners.node[i], sizeof(std::int32_t));
  }
  const float scale = slice.scale[0];
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const auto across = [&](int shift) {
      const auto corner = [&](int c) { return static_cast<float>(words[c][i] << shift >> 16); };
      const float near = corner(0) + corners.past_y[i] * (corner(1) - corner(0));
      const float far = corner(2) + corners.past_y[i] * (corner(3) - corner(2));
      return near + corners.past_x[i] * (far - near);
    };
    const float lower = across(16);
    sample.density[i] = scale * (lower + at.past_z * (across(0) - lower));
  }
}

/// The four channels of a node, and then those of the next along z.
using NodePair = float __attribute__((vector_size(32)));

inline void load(const std::int16_t* values, NodePair& pair) {
  using Narrow __attribute__((vector_size(16), aligned(2), may_alias)) = std::int16_t;
  using Wide = std::int32_t __attribute__((vector_size(32)));
  const Narrow v = *reinterpret_cast<const Narrow*>(values);
  pair = __builtin_convertvector((Wide{v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]}), NodePair);
}

inline void interpolate_channels(const std::array<const std::int16_t*, 4>& columns, const Corners& corners,
                                 std::int64_t i, float past_z, float* channels) {
  NodePair corner[4];
  for (int c = 0; c < 4; ++c) load(columns[c] + 4 * std::int64_t{corners.node[i]}, corner[c]);
  const NodePair near = corner[0] + corners.past_y[i] * (corner[1] - corner[0]);
  const NodePair far = corner[2] + corners.past_y[i] * (corner[3] - corner[2]);
  const NodePair both = near + corners.past_x[i] * (far - near);
  const auto lower = __builtin_shufflevector(both, both, 0, 1, 2, 3);
  const auto upper = __builtin_shufflevector(both, both, 4, 5, 6, 7);
  const auto between = lower + past_z * (upper - lower);
  std::memcpy(channels, &between, sizeof between);
}

/// About how many nodes lie between a strip's points and those of its next step.
inline std::int64_t nodes_ahead(const SnapshotSlice& slice, const Strip& strip, float step) {
  const int middle = strip.count / 2;
  const auto whole = [&](double share) { return static_cast<std::int64_t>(std::rint(step * share)); };
  return whole(strip.x[middle]) * slice.strides.x + whole(strip.y[middle]) * slice.strides.y + whole(strip.z);
}

PP_VECTORISED void sample_all(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                              StripSample& sample) {
  const int count = strip.count;
  if (count == 0) return;
  Corners corners;
  find_corners(slice, strip, at, corners);
  const auto columns = columns_of(slice);
  const std::int64_t ahead = nodes_ahead(slice, strip, at.step);
  const auto nodes = static_cast<std::uint64_t>(slice.cells * slice.strides.x - slice.strides.y);
  alignas(64) std::array<float, std::size_t{4} * Strip::kLongest> channels;
  for (std::int64_t i = 0; i < count; ++i) {
    // With four channels the mesh outgrows the cache.
    if (const auto next = static_cast<std::uint64_t>(corners.node[i] + ahead); next < nodes) {
      for (const int c : {0, 3}) __builtin_prefetch(columns[c] + 4 * next, 0, 2);
    }
    interpolate_channels(columns, corners, i, at.past_z, &channels[4 * i]);
  }

  const std::array<float, 4> scale = slice.scale;
  const auto upward = static_cast<float>(scale[3] * strip.z);
  for (std::int64_t i = 0; i < count; ++i) {
    sample.density[i] = scale[0] * channels[4 * i];
    sample.momentum[i] = scale[1] * strip.x[i] * channels[4 * i + 1] +
                         scale[2] * strip.y[i] * channels[4 * i + 2] + upward * channels[4 * i + 3];
  }
}

}  // namespace

void for_each_strip_group(const PixelSet& pixels, const std::function<void(std::span<const Strip>)>& visit,
                          const RingFilter& wanted) {
  const std::span<const PixelRun> all = pixels.runs();
  const std::int64_t groups = (std::ssize(all) + kRunsPerGroup - 1) / kRunsPerGroup;
  parallel_for(groups * kTasksPerGroup, [&](std::int64_t task) {
    std::vector<PixelRun> runs;
    const std::int64_t first = task / kTasksPerGroup * kRunsPerGroup;
    for (const PixelRun& run : all.subspan(first, std::min(kRunsPerGroup, std::ssize(all) - first))) {
      if (!wanted || wanted(run.cos_theta)) runs.push_back(run);
    }
    if (runs.empty()) return;
    const std::int64_t parts = (std::ranges::max(runs, {}, &PixelRun::count).count - 1) / Strip::kLongest + 1;
    const std::int64_t end = share_begin(parts, task % kTasksPerGroup + 1, kTasksPerGroup);
    std::vector<Strip> strips(runs.size());
    for (std::int64_t part = share_begin(parts, task % kTasksPerGroup, kTasksPerGroup); part < end; ++part) {
      for (std::size_t i = 0; i < runs.size(); ++i) fill_strip(runs[i], part, parts, strips[i]);
      visit(strips);
    }
  });
}

RingFilter rings_in(const Scene& scene, const SnapshotSlice& slice, std::vector<double> distances) {
  return [&scene, &slice, distances = std::move(distances)](double cos_theta) {
    return std::ranges::any_of(distances, [&](double distance) {
      return slice.z.holds(plane_below(slice, mesh_height(scene, slice.cells, distance * cos_theta)));
    });
  };
}

bool sample_strip(const Scene& scene, const SnapshotSlice& slice, const Strip& strip, double distance,
                  StripSample& sample, double step) {
  const double height = mesh_height(scene, slice.cells, distance * strip.z);
  const std::int64_t plane = plane_below(slice, height);
  if (!slice.z.holds(plane)) return false;
  const double per_mpc = static_cast<double>(slice.cells) / scene.config().box;
  const Placement at{
      static_cast<float>(distance * per_mpc),           static_cast<float>(scene.observer[0] * per_mpc),
      static_cast<float>(scene.observer[1] * per_mpc),  static_cast<float>(height - std::floor(height)),
      static_cast<std::int32_t>(plane - slice.z.begin), static_cast<float>(step * per_mpc)};
  (slice.channels == 1 ? sample_density : sample_all)(slice, strip, at, sample);
  return true;
}

}  // namespace pp
