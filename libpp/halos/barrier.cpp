#include "libpp/halos/barrier.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"

namespace pp {
namespace {

// The grid is even in e / (e + kTypicalEllipticity), in p / e, and in D^3, as dark energy's effect nearly is.
constexpr int kEllipticities = 33;
constexpr int kProlatenesses = 13;
constexpr int kTimes = 4;
constexpr double kTypicalEllipticity = 0.5;
// The first time stands for the whole matter era. A shape whose barrier is 30 times the sphere's is lost.
constexpr double kEarlyDelta = 50;

/// Leaves zeros where the shape does not collapse.
void solve_shape(const Background& background, const std::array<double, 3>& freeze_out, Shape shape,
                 std::span<double, kTimes> inverse) {
  for (int time = 0; time < kTimes; ++time) {
    const double node = static_cast<double>(time) / (kTimes - 1);
    shape.delta = time == 0 ? kEarlyDelta : 1 / (inverse[time - 1] * std::cbrt(node));
    const double a = collapse_scale_factor(background, shape, freeze_out, time == 0 ? 1 : 2.5);
    if (!std::isfinite(a)) return;
    const double growth = background.growth(1 / a - 1);
    inverse[time] = 1 / (growth * shape.delta);
    if (time == 0) continue;
    // The ellipsoid collapsed near the node, not on it.
    const double previous = static_cast<double>(time - 1) / (kTimes - 1);
    const double reach = (node - previous) / std::max(std::pow(growth, 3) - previous, (node - previous) / 2);
    inverse[time] = std::lerp(inverse[time - 1], inverse[time], reach);
  }
}

/// The node below a position on a grid of `count` nodes over [0, 1], and the weight of the one above.
std::pair<int, double> locate(double position, int count) {
  const double scaled = std::clamp(position, 0.0, 1.0) * (count - 1);
  const int node = std::min(static_cast<int>(scaled), count - 2);
  return {node, scaled - node};
}

}  // namespace

Barrier::Barrier(MPI_Comm comm, const Background& background, const std::array<double, 3>& freeze_out)
    : inverse_(std::size_t{kEllipticities} * kProlatenesses * kTimes) {
  const int rank = rank_of(comm);
  const int ranks = size_of(comm);
  agree_on_failure(comm, [&] {
    parallel_for(std::int64_t{kEllipticities - 1} * kProlatenesses, [&](std::int64_t index) {
      if (index % ranks != rank) return;
      const std::int64_t row = index / kProlatenesses;
      const double e = kTypicalEllipticity * row / (kEllipticities - 1 - row);
      const double p = e * (2.0 * (index % kProlatenesses) / (kProlatenesses - 1) - 1);
      solve_shape(background, freeze_out, {0, e, p},
                  std::span(inverse_).subspan(index * kTimes).first<kTimes>());
    });
  });
  sum_in_place(comm, inverse_);
  largest_ = *std::max_element(inverse_.begin(), inverse_.end());
}

double Barrier::collapse_epoch(const Shape& shape) const {
  const double e = shape.ellipticity;
  const auto [i, u] = locate(e / (e + kTypicalEllipticity), kEllipticities);
  const auto [j, v] = locate(e > 0 ? (1 + shape.prolateness / e) / 2 : 0.5, kProlatenesses);
  const double* low = &inverse_[(std::size_t{kProlatenesses} * i + j) * kTimes];
  const double* high = low + std::ptrdiff_t{kProlatenesses} * kTimes;
  std::array<double, kTimes> epochs{};
  for (int t = 0; t < kTimes; ++t) {
    epochs[t] = shape.delta * ((1 - u) * ((1 - v) * low[t] + v * low[t + kTimes]) +
                               u * ((1 - v) * high[t] + v * high[t + kTimes]));
  }
  // The barrier moves so slowly with time that a few substitutions settle it.
  double epoch = epochs[0];
  for (int pass = 0; pass < 3 && epoch > 0; ++pass) {
    const auto [t, w] = locate(1 / (epoch * epoch * epoch), kTimes);
    epoch = (1 - w) * epochs[t] + w * epochs[t + 1];
  }
  return epoch;
}

}  // namespace pp
