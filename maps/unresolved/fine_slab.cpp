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

/// Where a strip's sight lines pass through a chart: the node before each, and the shares of the four around.
struct Crossings {
  alignas(64) std::array<std::int32_t, Strip::kLongest> node;
  alignas(64) std::array<Strip::Values, 4> shares;
};

PP_VECTORISED void cross_chart(const FineChart& chart, const Strip& strip, const Blocks blocks,
                               Crossings& crossings) {
  const auto height = static_cast<float>(strip.z);
  for (int i = blocks.begin; i < blocks.end; i += kLanes) {
    const auto [u, v] =
        chart.across(load_lanes(&strip.x[i]), load_lanes(&strip.y[i]), height + load_lanes(&strip.rise[i]));
    const Ints below_u = rounded_down(u), below_v = rounded_down(v);
    const Floats past_u = u - to_floats(below_u), past_v = v - to_floats(below_v);
    store_lanes((below_u & kMask) * kStride + (below_v & kMask), &crossings.node[i]);
    for (int c = 0; c < 4; ++c)
      store_lanes((c >> 1 ? past_u : 1 - past_u) * (c & 1 ? past_v : 1 - past_v), &crossings.shares[c][i]);
  }
}

PP_VECTORISED void interpolate(const FineSlabs::Table& table, const Crossings& crossings, const Blocks blocks,
                               FineSample::Values& values) {
  const FineSlabs::Table::Node* nodes = table.nodes.data();
  // All the loads are asked for first, so that their waits overlap.
  for (int i = blocks.begin; i < blocks.end; ++i) {
    for (const int corner : {0, 1, kStride, kStride + 1})
      __builtin_prefetch(nodes + crossings.node[i] + corner);
  }
  for (int first = blocks.begin; first < blocks.end; first += kLanes) {
    std::array<LaneSquare, 2> halves;
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; ++i) {
      Floats low{}, high{};
#pragma GCC unroll 4
      for (int c = 0; c < 4; ++c) {
        const Ints words =
            load_lanes(nodes[crossings.node[first + i] + (c >> 1) * kStride + (c & 1)].words.data());
        low += crossings.shares[c][first + i] * to_floats(words << 16);
        high += crossings.shares[c][first + i] * to_floats(words & ~0xffff);
      }
      halves[0].rows[i] = low;
      halves[1].rows[i] = high;
    }
#pragma GCC unroll 2
    for (int half = 0; half < 2; ++half) {
      const LaneSquare by_value = halves[half].transposed();
#pragma GCC unroll 8
      for (int i = 0; i < kLanes; ++i)
        store_lanes(table.units[half * kLanes + i] * by_value.rows[i], &values[half * kLanes + i][first]);
    }
  }
}

/// Stores at(u, v), which is at most `largest` in size, as one of a table's values.
template <class At>
void store(int value, float largest, const At& at, FineSlabs::Table& table) {
  constexpr float kSteps = 32767;
  table.nodes.resize(std::size_t{kStride} * kStride);
  table.units[value] = largest / kSteps * 0x1p-16F;
  for (int u = 0; u < kStride; ++u) {
    for (int v = 0; v < kStride; ++v) {
      const auto steps =
          static_cast<std::int32_t>(std::floor(at(u & kMask, v & kMask) * (kSteps / largest) + 0.5F));
      table.nodes[u * kStride + v].words[value % kLanes] |= value < kLanes ? steps & 0xffff : steps << 16;
    }
  }
}

/// Shares out one plane of sites, whose middle is at `depth`, among planes with a spare row and column. What
/// leaves them goes to the first two and the last two.
PP_VECTORISED void deposit_plane(const FineField::Law& law, std::int64_t first_site, float depth, int planes,
                                 float* densities) {
  const float cells = law.cells_per_move;
  RowDeposit<kCells, kStride * kStride, kStride> row;
  for (int u = 0; u < kCells; ++u, first_site += kCells) {
    alignas(64) std::array<float, kCells> weights, depths, x, y;
    for (int v = 0; v < kCells; ++v) weights[v] = law.weights[law.densities[first_site + v]];
    const std::array moves{law.moves[0] + first_site, law.moves[1] + first_site, law.moves[2] + first_site};
#pragma omp simd
    for (int v = 0; v < kCells; ++v) {
      const auto wrapped = [&](int site, std::int8_t move) {
        const float place = static_cast<float>(site + kCells) + 0.5F + cells * move;
        return place - static_cast<float>(static_cast<std::int32_t>(place) & ~kMask);
      };
      depths[v] = std::min(std::max(depth + cells * moves[0][v], 0.F), static_cast<float>(planes) - 1.5F);
      x[v] = wrapped(u, moves[1][v]);
      y[v] = wrapped(v, moves[2][v]);
    }
    for (int v = 0; v < kCells; v += kLanes)
      row.set(v, load_lanes(&depths[v]), load_lanes(&x[v]), load_lanes(&y[v]), load_lanes(&weights[v]));
    row.add_to(densities);
  }
}

/// For the modes of a Plane. It undoes the interpolation to come, and the half of the deposit's blur that
/// drawn halos, which lie anywhere in a cell, do not share.
std::vector<float> pixel_filter(double pixel_cells) {
  const std::vector<float> undo = inverse_linear_window(kCells);
  std::vector<float> filter;
  for (int nu = 0; nu <= kCells / 2; ++nu) {
    for (int nv = 0; nv <= kCells / 2; ++nv) {
      const double k = 2 * kPi / kCells * std::sqrt(nu * nu + nv * nv);
      filter.push_back(
          static_cast<float>(pixel_window(k, pixel_cells) * std::pow(undo[nu] * undo[nv], 1.5) / kPlane));
    }
  }
  return filter;
}

/// Filters weights, and keeps their mean without letting any fall below zero.
void filter_weights(const std::vector<float>& filter, PlaneFft& fft, Plane& plane) {
  fft.forward(plane.modes());
  const double wanted = plane.modes()[0].real();
  for (int u = 0; u < kCells; ++u) {
    const float* factors = &filter[std::abs(signed_wavenumber(u, kCells)) * (kCells / 2 + 1)];
    for (int nv = 0; nv <= kCells / 2; ++nv) plane.modes(u)[nv] *= factors[nv];
  }
  fft.backward(plane.modes());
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
  const std::vector<float> filter = pixel_filter(pixel * fine.chart().per_radian);
  Plane plane(kCells);
  PlaneFft fft(kCells);
  for (int step = 0; step < std::ssize(steps); ++step) {
    for (int law = 0; law < MovedFine::kLaws; ++law) {
      fine.average(law, steps[step], plane);
      filter_weights(filter, fft, plane);
      float largest = 1;
      for (int u = 0; u < kCells; ++u)
        largest = std::max(largest, std::ranges::max(std::span(plane.row(u), kCells)));
      store(
          MovedFine::kLaws * step + law, largest, [&](int u, int v) { return plane.row(u)[v]; }, densities_);
    }
    if (!with_velocity) continue;
    const FineField::Law& matter = fine.matter();
    const std::int8_t* moves =
        matter.moves[0] + (static_cast<int>(fine.chart().depth(steps[step].middle())) & kMask) * kPlane;
    store(
        step, std::max(128 * std::abs(matter.speed_per_move), 1.F),
        [&](int u, int v) { return matter.speed_per_move * moves[u * kCells + v]; }, velocities_);
  }
}

void FineSlabs::broadcast_from(MPI_Comm comm, int root) {
  for (Table* table : {&densities_, &velocities_}) {
    std::size_t size = table->nodes.size();
    broadcast(comm, std::as_writable_bytes(std::span(&size, 1)), root);
    table->nodes.resize(size);
    broadcast(comm, std::as_writable_bytes(std::span(table->units)), root);
    broadcast(comm, std::as_writable_bytes(std::span(table->nodes)), root);
  }
}

void FineSlabs::sample(const FineChart& chart, const Strip& strip, const Blocks& blocks,
                       FineSample& sample) const {
  Crossings crossings;
  cross_chart(chart, strip, blocks, crossings);
  interpolate(densities_, crossings, blocks, sample.densities);
  if (!velocities_.nodes.empty()) interpolate(velocities_, crossings, blocks, sample.velocities);
}

}  // namespace pp
