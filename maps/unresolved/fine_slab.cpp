#include "maps/unresolved/fine_slab.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "libpp/core/simd.hpp"
#include "libpp/lattice/slab.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {
namespace {

constexpr int kCells = FineField::kCells;
constexpr int kMask = kCells - 1;
constexpr std::int32_t kStride = kCells + 1;
constexpr std::int64_t kValues = FineSlab::kLaws + 1;
constexpr std::int64_t kPlane = std::int64_t{kCells} * kCells;

PP_VECTORISED void place_strip(const FineChart chart, const Strip& strip, StripChart& placed) {
  const auto height = static_cast<float>(strip.z);
#pragma omp simd
  for (int i = 0; i < strip.count; ++i) {
    const std::array<float, 2> at = chart.across(strip.x[i], strip.y[i], height + strip.rise[i]);
    placed.past_u[i] = at[0] - std::floor(at[0]);
    placed.past_v[i] = at[1] - std::floor(at[1]);
    placed.node[i] = (static_cast<std::int32_t>(std::floor(at[0])) & kMask) * kStride +
                     (static_cast<std::int32_t>(std::floor(at[1])) & kMask);
  }
}

/// Words of two values, for the two rows of nodes around each pixel of a block: [row][pixel][node][word].
using Words = std::array<std::array<std::int32_t, kValues * Strip::kBlock>, 2>;

template <int Value>
inline void blend(const Words& words, const float* past_u, const float* past_v, float unit,
                  float* __restrict values) {
#pragma omp simd
  for (std::int64_t i = 0; i < Strip::kBlock; ++i) {
    const auto corner = [&](int u, int v) {
      const std::int32_t word = words[u][kValues * i + 2L * v + Value / 2];
      return static_cast<float>(Value % 2 == 0 ? word << 16 >> 16 : word >> 16);
    };
    const auto along_v = [&](int u) { return corner(u, 0) + past_v[i] * (corner(u, 1) - corner(u, 0)); };
    values[i] = unit * (along_v(0) + past_u[i] * (along_v(1) - along_v(0)));
  }
}

PP_VECTORISED void interpolate(const std::int16_t* nodes, const std::array<float, kValues> units,
                               const StripChart& chart, int begin, int end, bool with_velocity,
                               FineSlab::Values& values) {
  // All the loads come first, so that their waits overlap.
  alignas(64) std::array<Words, Strip::kLongest / Strip::kBlock> blocks;
  for (int first = begin; first < end; first += Strip::kBlock) {
    for (std::int64_t i = 0; i < Strip::kBlock; ++i) {
      for (std::int64_t u = 0; u < 2; ++u) {
        std::memcpy(&blocks[first / Strip::kBlock][u][kValues * i],
                    nodes + kValues * (chart.node[first + i] + u * kStride), 2 * kValues * sizeof *nodes);
      }
    }
  }
  for (int first = begin; first < end; first += Strip::kBlock) {
    const Words& words = blocks[first / Strip::kBlock];
    blend<0>(words, &chart.past_u[first], &chart.past_v[first], units[0], &values[0][first]);
    blend<1>(words, &chart.past_u[first], &chart.past_v[first], units[1], &values[1][first]);
    blend<2>(words, &chart.past_u[first], &chart.past_v[first], units[2], &values[2][first]);
    if (with_velocity)
      blend<3>(words, &chart.past_u[first], &chart.past_v[first], units[3], &values[3][first]);
  }
}

/// Shares out one plane of sites, whose middle is at `depth`, among planes with a spare row and column. What
/// leaves them goes to the first two and the last two.
PP_VECTORISED void deposit_plane(const FineField::Law& law, std::int64_t first_site, float depth, int planes,
                                 float* densities) {
  using Pair __attribute__((vector_size(8), aligned(4), may_alias)) = float;
  const float cells = law.cells_per_move;
  for (int u = 0; u < kCells; ++u, first_site += kCells) {
    alignas(64) std::array<std::int32_t, kCells> nodes;
    alignas(64) std::array<float, kCells> weights;
    alignas(64) std::array<std::array<float, std::size_t{2} * kCells>, 4> shares;
    for (int v = 0; v < kCells; ++v) weights[v] = law.weights[law.densities[first_site + v]];
    const std::array moves{law.moves[0] + first_site, law.moves[1] + first_site, law.moves[2] + first_site};
#pragma omp simd
    for (int v = 0; v < kCells; ++v) {
      const float d = std::min(std::max(depth + cells * moves[0][v], 0.F), static_cast<float>(planes) - 1.5F);
      const float x = static_cast<float>(u + kCells) + 0.5F + cells * moves[1][v];
      const float y = static_cast<float>(v + kCells) + 0.5F + cells * moves[2][v];
      const auto past = [](float place) {
        return place - static_cast<float>(static_cast<std::int32_t>(place));
      };
      nodes[v] = (static_cast<std::int32_t>(d) * kStride + (static_cast<std::int32_t>(x) & kMask)) * kStride +
                 (static_cast<std::int32_t>(y) & kMask);
#pragma GCC unroll 4
      for (int c = 0; c < 4; ++c) {
        const float share = weights[v] * (c >> 1 ? past(d) : 1 - past(d)) * (c & 1 ? past(x) : 1 - past(x));
        shares[c][2L * v] = share * (1 - past(y));
        shares[c][2L * v + 1] = share * past(y);
      }
    }
    // Neighbours' pairs overlap by half, and would wait for each other's stores.
    for (std::int64_t i = 0; i < kCells; ++i) {
      const std::int64_t v = i % (kCells / 4) * 4 + i / (kCells / 4);
      for (std::int64_t c = 0; c < 4; ++c) {
        *reinterpret_cast<Pair*>(densities + nodes[v] + ((c >> 1) * kStride + (c & 1)) * kStride) +=
            *reinterpret_cast<const Pair*>(&shares[c][2 * v]);
      }
    }
  }
}

/// For the modes of a Plane. It undoes the interpolation to come; the deposit blurs about as halos' places
/// do.
std::vector<float> pixel_filter(double pixel_cells) {
  const std::vector<float> undo = inverse_linear_window(kCells);
  std::vector<float> filter;
  for (int nu = 0; nu <= kCells / 2; ++nu) {
    for (int nv = 0; nv <= kCells / 2; ++nv) {
      const double k = 2 * kPi / kCells * std::sqrt(nu * nu + nv * nv);
      filter.push_back(static_cast<float>(pixel_window(k, pixel_cells) * undo[nu] * undo[nv] / kPlane));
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

void StripChart::place(const FineChart& chart, const Strip& strip) {
  if (std::exchange(start, chart.range.low) != chart.range.low) place_strip(chart, strip, *this);
}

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

FineSlab::FineSlab(const MovedFine& fine, const Interval& range, double pixel)
    : nodes_(kValues * kStride * kStride) {
  const auto store = [&](int value, const auto& at) {
    for (int u = 0; u < kStride; ++u) {
      for (int v = 0; v < kStride; ++v)
        nodes_[kValues * (u * kStride + v) + value] = at(u & kMask, v & kMask);
    }
  };
  const std::vector<float> filter = pixel_filter(pixel * fine.chart().per_radian);
  Plane plane(kCells);
  PlaneFft fft(kCells);
  for (int law = 0; law < kLaws; ++law) {
    fine.average(law, range, plane);
    filter_weights(filter, fft, plane);
    float largest = 1;
    for (int u = 0; u < kCells; ++u)
      largest = std::max(largest, std::ranges::max(std::span(plane.row(u), kCells)));
    units_[law] = largest / 32767;
    store(law,
          [&](int u, int v) { return static_cast<std::int16_t>(std::lrint(plane.row(u)[v] / units_[law])); });
  }
  const std::int8_t* velocities =
      fine.matter().moves[0] + (static_cast<int>(fine.chart().depth(range.middle())) & kMask) * kPlane;
  units_[kLaws] = fine.matter().speed_per_move;
  store(kLaws, [&](int u, int v) { return static_cast<std::int16_t>(+velocities[u * kCells + v]); });
}

void FineSlab::sample(const StripChart& chart, int begin, int end, bool with_velocity, Values& values) const {
  interpolate(nodes_.data(), units_, chart, begin, end, with_velocity, values);
}

}  // namespace pp
