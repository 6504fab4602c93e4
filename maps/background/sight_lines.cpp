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

/// For each corner and point, the node's channels and those of the next node along z, two to a 32-bit word.
template <std::size_t Words>
using Fetched = std::array<std::array<std::int32_t, Words * Strip::kLongest>, 4>;

/// Plain copies, since gather instructions are slower than this on many processors.
template <std::size_t Words>
inline void fetch(const SnapshotSlice& slice, const Strip& strip, const Placement at, Corners& corners,
                  Fetched<Words>& words) {
  find_corners(slice, strip, at, corners);
  const std::int16_t* values = slice.values;
  const int count = strip.count;
  for (int i = 0; i < count; ++i) {
    for (int c = 0; c < 4; ++c) {
      std::memcpy(&words[c][Words * i], values + Words * corners.node[c][i], Words * sizeof(std::int32_t));
    }
  }
}

/// Interpolates in x and y the half of word j that a left shift by `Shift` bits puts on top.
template <int Shift, class Words>
inline float across(const Words& words, int j, float past_x, float past_y) {
  const auto corner = [&](int c) { return static_cast<float>(words[c][j] << Shift >> 16); };
  const float near = corner(0) + past_y * (corner(1) - corner(0));
  const float far = corner(2) + past_y * (corner(3) - corner(2));
  return near + past_x * (far - near);
}

PP_VECTORISED void sample_density(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                                  StripSample& sample) {
  const int count = strip.count;
  Corners corners;
  alignas(64) Fetched<1> words;
  fetch<1>(slice, strip, at, corners, words);
  const float scale = slice.scale[0];
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float lower = across<16>(words, i, corners.past_x[i], corners.past_y[i]);
    const float upper = across<0>(words, i, corners.past_x[i], corners.past_y[i]);
    sample.density[i] = scale * (lower + at.past_z * (upper - lower));
  }
}

PP_VECTORISED void sample_all(const SnapshotSlice& slice, const Strip& strip, const Placement at,
                              StripSample& sample) {
  const int count = strip.count;
  Corners corners;
  alignas(64) Fetched<4> words;
  fetch<4>(slice, strip, at, corners, words);

  // Each word gets its own copy of the point's place, so that one flat loop serves all channels.
  using PerWord = std::array<float, std::size_t{4} * Strip::kLongest>;
  alignas(64) PerWord even;
  alignas(64) PerWord odd;
  for (std::int64_t i = 0; i < count; ++i) {
    for (int word = 0; word < 4; ++word) {
      even[4 * i + word] = corners.past_x[i];
      odd[4 * i + word] = corners.past_y[i];
    }
  }
#pragma omp simd
  for (int j = 0; j < 4 * count; ++j) {
    const float past_x = even[j];
    even[j] = across<16>(words, j, past_x, odd[j]);
    odd[j] = across<0>(words, j, past_x, odd[j]);
  }

  const std::array<float, 4> scale = slice.scale;
  const auto upward = static_cast<float>(scale[3] * strip.z);
  for (std::int64_t i = 0; i < count; ++i) {
    const auto along_z = [&](const PerWord& halves, int word) {
      return halves[4 * i + word] + at.past_z * (halves[4 * i + word + 2] - halves[4 * i + word]);
    };
    sample.density[i] = scale[0] * along_z(even, 0);
    sample.momentum[i] = scale[1] * strip.x[i] * along_z(odd, 0) + scale[2] * strip.y[i] * along_z(even, 1) +
                         upward * along_z(odd, 1);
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
                  StripSample& sample) {
  const double height = mesh_height(scene, slice.cells, distance * strip.z);
  const std::int64_t plane = plane_below(slice, height);
  if (!slice.z.holds(plane)) return false;
  const double per_mpc = static_cast<double>(slice.cells) / scene.config().box;
  const Placement at{static_cast<float>(distance * per_mpc), static_cast<float>(scene.observer[0] * per_mpc),
                     static_cast<float>(scene.observer[1] * per_mpc),
                     static_cast<float>(height - std::floor(height)),
                     static_cast<std::int32_t>(plane - slice.z.begin)};
  (slice.channels == 1 ? sample_density : sample_all)(slice, strip, at, sample);
  return true;
}

}  // namespace pp
