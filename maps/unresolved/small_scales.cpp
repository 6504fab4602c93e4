#include "maps/unresolved/small_scales.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "libpp/core/parallel.hpp"
#include "libpp/core/random.hpp"
#include "libpp/core/simd.hpp"
#include "libpp/lattice/plane_fft.hpp"
#include "libpp/lattice/slab.hpp"

namespace pp {
namespace {

constexpr std::int32_t kCells = 512;  // a power of two that fits the cache
constexpr std::int32_t kStride = kCells + 1;
constexpr double kCellsPerPixel = 1.5;
// A stereographic chart stretches by 1 to 1.27 across its face of the sky; this is the mean.
constexpr float kMeanStretch = 1.1F;
// A chart counts where its axis is at least this share of the direction's largest component.
constexpr float kBlendFrom = 0.9F;

PP_VECTORISED void fill_chart(const Strip& strip, int axis, StripCharts::Chart& chart) {
  const int count = strip.count;
  const auto height = static_cast<float>(strip.z);
  const Strip::Values& across = axis == 0 ? strip.x : strip.y;
  float highest = axis == 2 ? std::abs(height) : 0;
  if (axis < 2) {
#pragma omp simd reduction(max : highest)
    for (int i = 0; i < count; ++i) highest = std::max(highest, std::abs(across[i]));
  }
  // A unit vector's largest component is at least 1 / sqrt(3).
  if (highest < kBlendFrom * std::numbers::inv_sqrt3_v<float>) return;

  float heaviest = 0;
#pragma omp simd reduction(max : heaviest)
  for (int i = 0; i < count; ++i) {
    const float x = strip.x[i];
    const float y = strip.y[i];
    const float z = height + strip.rise[i];
    const float pole = axis == 0 ? x : axis == 1 ? y : z;
    const float stretch = 2 / kMeanStretch / (1 + std::abs(pole));
    // Opposite faces lie side by side on the chart.
    chart.u[i] = (axis == 0 ? y : axis == 1 ? z : x) * stretch + (pole < 0 ? 2.3F : 0);
    chart.v[i] = (axis == 0 ? z : axis == 1 ? x : y) * stretch;
    const float floor = kBlendFrom * std::max(std::max(std::abs(x), std::abs(y)), std::abs(z));
    const auto excess = [floor](float n) { return std::max(0.0F, std::abs(n) - floor); };
    chart.weight[i] =
        excess(pole) / std::sqrt(excess(x) * excess(x) + excess(y) * excess(y) + excess(z) * excess(z));
    heaviest = std::max(heaviest, chart.weight[i]);
  }
  chart.used = heaviest > 0;
}

PP_VECTORISED void add_chart(const std::int16_t* pattern, float scale, const StripCharts::Chart& chart,
                             int begin, int end, float cosine, float sine, float shift_u, float shift_v,
                             Strip::Values& values) {
  alignas(64) std::array<std::int32_t, Strip::kLongest> node;
  alignas(64) Strip::Values past_u;
  alignas(64) Strip::Values past_v;
#pragma omp simd
  for (int i = begin; i < end; ++i) {
    const float u = shift_u + cosine * chart.u[i] - sine * chart.v[i];
    const float v = shift_v + sine * chart.u[i] + cosine * chart.v[i];
    past_u[i] = u - std::floor(u);
    past_v[i] = v - std::floor(v);
    node[i] = (static_cast<std::int32_t>(std::floor(u)) & (kCells - 1)) * kStride +
              (static_cast<std::int32_t>(std::floor(v)) & (kCells - 1));
  }
  // A word holds a node and the next along v.
  alignas(64) std::array<std::int32_t, Strip::kLongest> near;
  alignas(64) std::array<std::int32_t, Strip::kLongest> far;
  for (int i = begin; i < end; ++i) {
    std::memcpy(&near[i], pattern + node[i], sizeof near[i]);
    std::memcpy(&far[i], pattern + node[i] + kStride, sizeof far[i]);
  }
#pragma omp simd
  for (int i = begin; i < end; ++i) {
    const auto along_v = [&](std::int32_t word) {
      const auto first = static_cast<float>(word << 16 >> 16);
      return first + past_v[i] * (static_cast<float>(word >> 16) - first);
    };
    values[i] +=
        scale * chart.weight[i] * (along_v(near[i]) + past_u[i] * (along_v(far[i]) - along_v(near[i])));
  }
}

}  // namespace

StripCharts::StripCharts(const Strip& strip) {
  for (int axis = 0; axis < 3; ++axis) fill_chart(strip, axis, charts[axis]);
}

SmallScales::SmallScales(std::uint64_t seed, const Shell& shell, const std::function<double(double)>& power)
    : seed_(seed),
      tag_(shell.tag()),
      cell_mpc_(shell.pixel_mpc / kCellsPerPixel),
      pattern_(std::size_t{kStride} * kStride) {
  const double side = cell_mpc_ * kCells;
  const Table amplitude = Table::sample(0, kCells / 2.0, std::size_t{2} * kCells, [&](double n) {
    const double k = 2 * kPi / side * n;
    return std::sqrt(power(k)) * pixel_window(k, shell.pixel_mpc) / side;
  });

  // Random phases about the plane's real white noise keep the symmetry of a real field.
  Plane plane(kCells);
  Random random(seed, Purpose::kSmallScales, tag_);
  for (std::int64_t y = 0; y < kCells; ++y) {
    std::generate_n(plane.row(y), kCells, [&] { return static_cast<float>(random.uniform() - 0.5); });
  }
  PlaneFft fft(kCells);
  fft.forward(plane.modes());
  const std::vector<float> undo_window = inverse_linear_window(kCells);
  parallel_for(kCells, [&](std::int64_t y) {
    const std::int64_t ny = signed_wavenumber(y, kCells);
    for (std::int64_t nx = 0; nx <= kCells / 2; ++nx) {
      const double n = std::sqrt(nx * nx + ny * ny);
      Mode& mode = plane.modes(y)[nx];
      const double wanted = n < kCells / 2.0 ? amplitude(n) * undo_window[nx] * undo_window[std::abs(ny)] : 0;
      mode *= static_cast<float>(wanted / std::max(std::abs(mode), 1e-20F));
    }
  });
  fft.backward(plane.modes());
  for (std::int64_t y = 0; y < kCells; ++y) {
    for (std::int64_t x = 0; x < kCells; ++x) scale_ = std::max(scale_, std::abs(plane.row(y)[x]) / 32767);
  }
  for (std::int64_t y = 0; y < kStride; ++y) {
    for (std::int64_t x = 0; x < kStride; ++x) {
      pattern_[y * kStride + x] =
          static_cast<std::int16_t>(std::lrint(plane.row(y % kCells)[x % kCells] / scale_));
    }
  }
}

SmallScales::Placement SmallScales::placement(double distance, std::uint32_t index) const {
  Random random(seed_, Purpose::kSmallScales, (std::uint64_t{index} + 1) << 32 | tag_);
  const double angle = 2 * kPi * random.uniform();
  const double per_radian = distance / cell_mpc_;
  Placement at{
      static_cast<float>(per_radian * std::cos(angle)), static_cast<float>(per_radian * std::sin(angle)), {}};
  for (float& shift : at.shifts) shift = static_cast<float>(kCells * random.uniform());
  return at;
}

void SmallScales::sample(const Placement& at, const StripCharts& charts, int begin, int end,
                         Strip::Values& values) const {
  values.fill(0);
  for (std::size_t axis = 0; axis < 3; ++axis) {
    if (!charts.charts[axis].used) continue;
    add_chart(pattern_.data(), scale_, charts.charts[axis], begin, end, at.cosine, at.sine,
              at.shifts[2 * axis], at.shifts[2 * axis + 1], values);
  }
}

}  // namespace pp
