// The unlensed sky is synthesised on a fine, even grid, one band of rings at a time, and is interpolated
// where each pixel's ray comes from.
#include "maps/observe/lensing.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>

#include "libpp/core/parallel.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// Lagrange's points along each axis. With 2.4 rings for each multipole, the error is 1e-5 at half the last
/// multipole and 2e-3 at the last.
constexpr int kPoints = 8;
constexpr int kBefore = kPoints / 2 - 1;
/// The rings on each side from which one is interpolated halfway between them.
constexpr int kTaps = 16;

using Lanes = float __attribute__((vector_size(kPoints * sizeof(float))));

/// For a place between the two middle points, at 0 and 1.
void lagrange_weights(double place, Lanes& weights) {
  constexpr Lanes kNodes{-3, -2, -1, 0, 1, 2, 3, 4};
  constexpr Lanes kDenominators{-5040, 720, -240, 144, -144, 240, -720, 5040};
  // A place exactly on a point would give 0 / 0.
  const Lanes gaps = std::clamp(static_cast<float>(place), 1e-7F, 1 - 1e-7F) - kNodes;
  const float product =
      (gaps[0] * gaps[1]) * (gaps[2] * gaps[3]) * ((gaps[4] * gaps[5]) * (gaps[6] * gaps[7]));
  weights = product / (gaps * kDenominators);
}

/// As atan2, and quick for the small angles of lensing.
double angle_of(double y, double x) {
  if (!(std::abs(y) < 0.03 * x)) return std::atan2(y, x);
  const double t = y / x;
  return t * (1 - t * t * (1.0 / 3 - t * t / 5));
}

/// Where a pixel's light comes from, and how its polarisation turns on the way.
struct Ray {
  Ray(const PixelRun& run, double south, double east) {
    const double s = run.sin_theta;
    const double c = run.cos_theta;
    const double square = south * south + east * east;
    const bool small = square < 1e-4;
    const double cosine = small ? 1 - square * (0.5 - square / 24) : std::cos(std::sqrt(square));
    const double sinc =
        small ? 1 - square * (1.0 / 6 - square / 120) : std::sin(std::sqrt(square)) / std::sqrt(square);
    // In axes that put the pixel at phi = 0.
    const double x = s * cosine + c * south * sinc;
    const double y = east * sinc;
    const double z = c * cosine - s * south * sinc;
    const double across = std::sqrt(x * x + y * y);
    d_theta = angle_of(across * c - z * s, z * c + across * s);
    d_phi = angle_of(y, x);
    // The deflection's direction here, times the conjugate of its direction there.
    const double there = s * south * cosine + c * square * sinc;
    const double real = south * there + s * east * east;
    const double imaginary = east * (there - s * south);
    if (const double norm = real * real + imaginary * imaginary; norm > 0) {
      cos_turn = static_cast<float>((real * real - imaginary * imaginary) / norm);
      sin_turn = static_cast<float>(2 * real * imaginary / norm);
    }
  }

  double d_theta, d_phi;
  float cos_turn = 1, sin_turn = 0;
};

/// A sinc under Kaiser's window. It is good to 1e-5 up to nine tenths of the last multipole.
std::array<float, kTaps> halfway_weights() {
  std::array<double, kTaps> weights{};
  for (int i = 0; i < kTaps; ++i) {
    const double x = (i + 0.5) / kTaps;
    weights[i] = (i % 2 == 0 ? 1 : -1) / x * std::cyl_bessel_i(0, 12 * std::sqrt(1 - x * x));
  }
  const double sum = 2 * std::reduce(weights.begin(), weights.end());
  std::array<float, kTaps> scaled{};
  std::ranges::transform(weights, scaled.begin(),
                         [sum](double weight) { return static_cast<float>(weight / sum); });
  return scaled;
}

/// Fills a ring from the rings that start at starts[-1], starts[1], starts[-3] and so on.
PP_VECTORISED void fill_halfway(float* values, const std::int64_t* starts, std::int64_t width) {
  static const std::array<float, kTaps> weights = halfway_weights();
  for (std::int64_t j = 0; j < width; j += kPoints) {
    Lanes sum{};
    for (int i = kTaps - 1; i >= 0; --i) {
      Lanes north;
      Lanes south;
      std::memcpy(&north, values + starts[-2 * i - 1] + j, sizeof north);
      std::memcpy(&south, values + starts[2 * i + 1] + j, sizeof south);
      sum += weights[i] * (north + south);
    }
    std::memcpy(values + starts[0] + j, &sum, sizeof sum);
  }
}

/// Some rings of the unlensed sky, at theta = ring step. Rings beyond a pole continue on its far side. Only
/// the odd ones are synthesised, since that is most of the work, and the even ones are filled in.
class Grid {
 public:
  /// A sky of few multipoles, whose last ones still hold much of its power, gets more rings.
  explicit Grid(int l_max)
      : rings_(4 * smooth_number((std::max(6 * l_max / 5, l_max + 256) + 1) / 2)),
        step_(kPi / rings_),
        starts_(rings_ + 2 * kBeyond) {}

  /// Forgets the rings that it has.
  void clear() { std::ranges::fill(starts_, kAbsent); }

  void require(double theta, double reach) {
    const auto ring_at = [&](double angle) { return static_cast<int>(std::clamp(angle, 0.0, kPi) / step_); };
    const int first = ring_at(theta - reach) - kBefore - 1;
    const int last = ring_at(theta + reach) + kBefore + 2;
    for (int ring = first - 2 * kTaps; ring <= last + 2 * kTaps; ++ring) {
      if (ring % 2 != 0 || (ring >= first && ring <= last)) starts_[ring + kBeyond] = 0;
    }
  }

  void synthesise(const SkyAlm& sky) {
    const std::int64_t width = 2 * rings_ + kPoints;  // so that no stencil wraps
    std::int64_t size = 0;
    std::vector<PixelRun> odd;
    std::vector<const std::int64_t*> even;
    for (int ring = -kBeyond; ring < rings_ + kBeyond; ++ring) {
      std::int64_t& start = starts_[ring + kBeyond];
      if (start == kAbsent) continue;
      start = std::exchange(size, size + width);
      const double sine = std::sin(ring * step_);
      if (ring % 2 == 0) {
        even.push_back(&start);
      } else {
        odd.push_back({ring, 0, width, start, std::cos(ring * step_), std::abs(sine),
                       (sine < 0 ? kPi : 0) - kBefore * step_, step_});
      }
    }
    for (std::vector<float>& values : values_) values.resize(size);
    const RingTransform transform(std::move(odd));
    transform.synthesise(sky.t, values_[0]);
    transform.synthesise(sky.e, sky.b, values_[1], values_[2]);
    for (std::vector<float>& values : values_) {
      parallel_for(std::ssize(even), [&](std::int64_t i) { fill_halfway(values.data(), even[i], width); });
    }
  }

  /// For phi from -2 pi to 4 pi.
  std::array<float, 3> at(double theta, double phi) const {
    const double row = theta / step_ + kBeyond;
    const double column = phi / step_ + 2 * rings_;
    const auto ring = static_cast<int>(row);
    auto first = static_cast<int>(column);
    Lanes down;
    Lanes along;
    lagrange_weights(row - ring, down);
    lagrange_weights(column - first, along);
    while (first >= 2 * rings_) first -= 2 * rings_;
    std::array<float, 3> result{};
    for (std::size_t field = 0; field < 3; ++field) {
      Lanes sum{};
      for (int i = 0; i < kPoints; ++i) {
        Lanes values;
        std::memcpy(&values, &values_[field][starts_[ring - kBefore + i] + first], sizeof values);
        sum += down[i] * values;
      }
      sum *= along;
      result[field] = ((sum[0] + sum[4]) + (sum[1] + sum[5])) + ((sum[2] + sum[6]) + (sum[3] + sum[7]));
    }
    return result;
  }

 private:
  static constexpr std::int64_t kAbsent = -1;
  static constexpr int kBeyond = kPoints + 2 * kTaps;

  int rings_;
  double step_;
  std::vector<std::int64_t> starts_;  // of each ring from -kBeyond, among the values
  Stokes values_;
};

/// The run's deflections come in Q and U, and the lensed sky takes their place.
PP_VECTORISED void remap(const Grid& grid, const PixelRun& run, Stokes& maps) {
  const double theta = std::atan2(run.sin_theta, run.cos_theta);
  for (std::int64_t j = 0; j < run.count; ++j) {
    const std::int64_t i = run.offset + j;
    const Ray ray(run, maps[1][i], maps[2][i]);
    const auto [t, q, u] =
        grid.at(theta + ray.d_theta, run.phi0 + static_cast<double>(j) * run.dphi + ray.d_phi);
    maps[0][i] = t;
    maps[1][i] = q * ray.cos_turn - u * ray.sin_turn;
    maps[2][i] = q * ray.sin_turn + u * ray.cos_turn;
  }
}

double longest_deflection(const PixelRun& run, const Stokes& maps) {
  float longest = 0;
  for (std::int64_t i = run.offset; i < run.offset + run.count; ++i) {
    longest = std::max(longest, maps[1][i] * maps[1][i] + maps[2][i] * maps[2][i]);
  }
  return std::sqrt(longest);
}

}  // namespace

Stokes blank_stokes(std::span<const PixelRun> runs) {
  Stokes maps;
  for (std::vector<float>& values : maps)
    values.resize(runs.empty() ? 0 : runs.back().offset + runs.back().count);
  return maps;
}

Stokes SkyAlm::at(std::span<const PixelRun> runs) const {
  Stokes maps = blank_stokes(runs);
  for (const RingTransform& group : RingTransform::in_groups(runs)) {
    group.synthesise(t, maps[0]);
    group.synthesise(e, b, maps[1], maps[2]);
  }
  return maps;
}

Stokes lens(const SkyAlm& sky, const Alm& potential, std::span<const PixelRun> runs) {
  Stokes maps = blank_stokes(runs);
  Grid grid(sky.t.l_max());
  for (const RingTransform& group : RingTransform::in_groups(runs)) {
    group.gradient(potential, maps[1], maps[2]);
    grid.clear();
    for (const PixelRun& run : group.runs()) {
      grid.require(std::atan2(run.sin_theta, run.cos_theta), longest_deflection(run, maps));
    }
    grid.synthesise(sky);
    parallel_for(std::ssize(group.runs()), [&](std::int64_t i) { remap(grid, group.runs()[i], maps); });
  }
  return maps;
}

}  // namespace pp
