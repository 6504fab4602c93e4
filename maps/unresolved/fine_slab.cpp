#include "maps/unresolved/fine_slab.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/mpi.hpp"
#include "libpp/core/simd.hpp"
#include "libpp/lattice/slab.hpp"
#include "maps/unresolved/deposit.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {
namespace {

constexpr int kCells = FineField::kCells;
constexpr int kMask = kCells - 1;
constexpr std::int32_t kStride = kCells + 1;
constexpr std::int64_t kPlane = std::int64_t{kCells} * kCells;

/// Where a strip's sight lines pass through a chart: the node before each, and how far past it.
struct Crossings {
  alignas(64) std::array<std::int32_t, Strip::kLongest> node;
  alignas(64) Strip::Values past_u, past_v;
};

PP_VECTORISED void cross_chart(const FineChart chart, const Strip& strip, const Blocks blocks,
                               Crossings& __restrict crossings) {
  const auto height = static_cast<float>(strip.z);
  for (std::int64_t first = blocks.begin; first < blocks.end; first += Strip::kBlock) {
#pragma omp simd
    for (std::int64_t i = first; i < first + Strip::kBlock; ++i) {
      const auto [u, v] = chart.across(strip.x[i], strip.y[i], height + strip.rise[i]);
      const float below_u = std::floor(u), below_v = std::floor(v);
      crossings.past_u[i] = u - below_u;
      crossings.past_v[i] = v - below_v;
      crossings.node[i] = (static_cast<std::int32_t>(below_u) & kMask) * kStride +
                          (static_cast<std::int32_t>(below_v) & kMask);
    }
  }
}

/// Stores at(u, v) as one of a table's values. They come in their order.
template <class At>
void store(int value, const At& at, FineSlabs::Table& table) {
  constexpr int kWords = FineSample::kValues / 2;
  table.resize(std::size_t{kStride} * kStride);
  for (int u = 0; u < kStride; ++u) {
    for (int v = 0; v < kStride; ++v) {
      const float own = at(u & kMask, v & kMask);
      std::uint32_t& word = table[u * kStride + v].words[value % kWords];
      word = value < kWords ? packed_pair(own, 0) : packed_pair(std::bit_cast<float>(word), own);
    }
  }
}

/// Shares out one plane of sites, whose middle is at `depth`, among planes with a spare row and column. What
/// leaves them goes to the first two and the last two.
PP_VECTORISED void deposit_plane(const FineField::Law& law, std::int64_t first_site, float depth, int planes,
                                 float* densities) {
  const float cells = law.cells_per_move;
  static_assert(PointRow::kPoints == kCells);
  PointRow row;
  for (int u = 0; u < kCells; ++u, first_site += kCells) {
    for (int v = 0; v < kCells; ++v) row.weights[v] = law.weights[law.densities[first_site + v]];
    const std::array moves{law.moves[0] + first_site, law.moves[1] + first_site, law.moves[2] + first_site};
#pragma omp simd
    for (int v = 0; v < kCells; ++v) {
      const auto wrapped = [&](int site, std::int8_t move) {
        const float place = static_cast<float>(site + kCells) + 0.5F + cells * move;
        return place - static_cast<float>(static_cast<std::int32_t>(place) & ~kMask);
      };
      row.x[v] = std::min(std::max(depth + cells * moves[0][v], 0.F), static_cast<float>(planes) - 1.5F);
      row.y[v] = wrapped(u, moves[1][v]);
      row.z[v] = wrapped(v, moves[2][v]);
    }
    deposit(row, {kStride * kStride, kStride, densities});
  }
}

/// Densities are sharpened for the interpolation to come, and for the half of the deposit's blur that drawn
/// halos, which lie anywhere in a cell, do not share.
constexpr double kDensitySharpening = 1.5;

/// For the modes of a Plane. It also undoes linear weighting this many times.
std::vector<float> pixel_filter(double pixel_cells, double sharpening) {
  const std::vector<float> undo = inverse_linear_window(kCells);
  std::vector<float> filter;
  for (int nu = 0; nu <= kCells / 2; ++nu) {
    for (int nv = 0; nv <= kCells / 2; ++nv) {
      const double k = 2 * kPi / kCells * std::sqrt(nu * nu + nv * nv);
      filter.push_back(static_cast<float>(pixel_window(k, pixel_cells) *
                                          std::pow(undo[nu] * undo[nv], sharpening) / kPlane));
    }
  }
  return filter;
}

/// Returns the plane's sum.
double apply(const std::vector<float>& filter, PlaneFft& fft, Plane& plane) {
  fft.forward(plane.modes());
  const double sum = plane.modes()[0].real();
  for (int u = 0; u < kCells; ++u) {
    const float* factors = &filter[std::abs(signed_wavenumber(u, kCells)) * (kCells / 2 + 1)];
    for (int nv = 0; nv <= kCells / 2; ++nv) plane.modes(u)[nv] *= factors[nv];
  }
  fft.backward(plane.modes());
  return sum;
}

/// Filters weights, and keeps their mean without letting any fall below zero.
void filter_weights(const std::vector<float>& filter, PlaneFft& fft, Plane& plane) {
  const double wanted = apply(filter, fft, plane);
  double sum = 0;
  for (int u = 0; u < kCells; ++u) {
    for (float& weight : std::span(plane.row(u), kCells)) sum += weight = std::max(weight, 0.F);
  }
  const auto scale = static_cast<float>(sum > 0 ? wanted / sum : 0);
  for (int u = 0; u < kCells; ++u) {
    for (float& weight : std::span(plane.row(u), kCells)) weight *= scale;
  }
}

}  // namespace
}  // namespace pp

#define PP_LANES "maps/unresolved/fine_slab_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {

MovedFine::MovedFine(const FineChart& chart, const Interval& range,
                     const std::array<FineField::Law, kLaws>& laws)
    : chart_(&chart),
      matter_(laws[0]),
      first_(static_cast<int>(std::floor(chart.depth(range.low))) - 2),
      count_(static_cast<int>(std::ceil(chart.depth(range.high))) + 3 - first_) {
  for (int law = 0; law < kLaws; ++law) {
    densities_[law].resize(std::int64_t{count_} * kStride * kStride);
    const int reach = static_cast<int>(127 * laws[law].cells_per_move);
    for (int depth = -reach; depth < count_ + reach; ++depth) {
      deposit_plane(laws[law], ((first_ + depth) & kMask) * kPlane, static_cast<float>(depth) + 0.5F, count_,
                    densities_[law].data());
    }
  }
}

void MovedFine::average(int law, const Interval& part, Plane& plane) const {
  const Interval depths{chart_->depth(part.low) - first_ + 0.5, chart_->depth(part.high) - first_ + 0.5};
  for (int u = 0; u < kCells; ++u) std::fill_n(plane.row(u), kCells, 0);
  for (auto depth = static_cast<int>(depths.low); depth < depths.high; ++depth) {
    const auto share =
        static_cast<float>(depths.overlap({1.0 * depth, depth + 1.0}).length() / depths.length());
    for (int u = 0; u < kStride; ++u) {
      const float* from = &densities_[law][(std::int64_t{depth} * kStride + u) * kStride];
      float* row = plane.row(u & kMask);
      for (int v = 0; v < kCells; ++v) row[v] += share * from[v];
      row[0] += share * from[kCells];
    }
  }
}

FineSlabs::FineSlabs(const MovedFine& fine, std::span<const Interval> steps, double pixel,
                     bool with_velocity) {
  const std::vector<float> filter = pixel_filter(pixel * fine.chart().per_radian, kDensitySharpening);
  const std::vector<float> flow_filter =
      with_velocity ? pixel_filter(pixel * fine.chart().per_radian, 0) : std::vector<float>();
  Plane plane(kCells);
  PlaneFft fft(kCells);
  for (int step = 0; step < std::ssize(steps); ++step) {
    for (int law = 0; law < MovedFine::kLaws; ++law) {
      fine.average(law, steps[step], plane);
      filter_weights(filter, fft, plane);
      store(
          MovedFine::kLaws * step + law, [&](int u, int v) { return plane.row(u)[v] - 1; }, contrasts_);
    }
    if (!with_velocity) continue;
    const FineField::Law& matter = fine.matter();
    const std::int8_t* moves =
        matter.moves[0] + (static_cast<int>(fine.chart().depth(steps[step].middle())) & kMask) * kPlane;
    for (int u = 0; u < kCells; ++u) std::copy_n(moves + std::int64_t{u} * kCells, kCells, plane.row(u));
    apply(flow_filter, fft, plane);
    store(
        step, [&](int u, int v) { return matter.speed_per_move * plane.row(u)[v]; }, velocities_);
  }
}

void FineSlabs::broadcast_from(MPI_Comm comm, int root) {
  for (Table* table : {&contrasts_, &velocities_}) {
    std::size_t size = table->size();
    broadcast(comm, std::as_writable_bytes(std::span(&size, 1)), root);
    table->resize(size);
    broadcast(comm, std::as_writable_bytes(std::span(*table)), root);
  }
}

void FineSlabs::prefetch() const {
  for (const Table* table : {&contrasts_, &velocities_}) {
    for (std::size_t node = 0; node < table->size(); node += 2) __builtin_prefetch(&(*table)[node], 0, 2);
  }
}

void FineSlabs::sample(const FineChart& chart, const Strip& strip, const Blocks& blocks,
                       FineSample& sample) const {
  Crossings crossings;
  cross_chart(chart, strip, blocks, crossings);
  PP_BEST(interpolate)(contrasts_.data(), 1, 0, crossings, blocks, sample.densities);
  if (velocities_.empty()) return;
  PP_BEST(interpolate)(velocities_.data(), 0, -HUGE_VALF, crossings, blocks, sample.velocities);
}

}  // namespace pp
