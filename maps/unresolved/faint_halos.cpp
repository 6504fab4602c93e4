#include "maps/unresolved/faint_halos.hpp"

#include <gsl/gsl_cdf.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr int kTracers = TracerSample::kCount;
constexpr int kBlock = Strip::kBlock;
constexpr int kKindsInDecade = FaintHalos::kKindsInDecade;
/// Of the variance of an output's noisiest decade.
constexpr double kNegligibleVariance = 0.01;
/// A velocity in km/s, to compare the noise of moving halos with that at rest.
constexpr double kTypicalSpeed = 300;

float unit_float(std::uint32_t bits) { return (static_cast<float>(bits >> 9) + 0.5F) * 0x1p-23F; }

float normal_of(std::uint32_t bits) {
  constexpr int kSteps = 4096;
  static const std::vector<float> quantiles = [] {
    std::vector<float> values(kSteps);
    for (int i = 1; i < kSteps; ++i) values[i] = static_cast<float>(gsl_cdf_ugaussian_Pinv(1.0 * i / kSteps));
    return values;
  }();
  const std::uint32_t step = bits >> 20;
  // The tails matter to a wide scatter, and are too curved for the table.
  if (step < 4 || step >= kSteps - 4)
    return static_cast<float>(gsl_cdf_ugaussian_Pinv((bits + 0.5) * 0x1p-32));
  return quantiles[step] + unit_float(bits << 12) * (quantiles[step + 1] - quantiles[step]);
}

std::span<const FaintKind> decade_of(std::span<const FaintKind> kinds, int decade) {
  const auto first = static_cast<std::size_t>(decade) * kKindsInDecade;
  return kinds.subspan(first, std::min<std::size_t>(kKindsInDecade, kinds.size() - first));
}

/// For each decade, whether an output needs its halos one by one.
std::array<bool, FaintStreams::kDecades> sampled_decades(std::span<const FaintKind> kinds, std::size_t output,
                                                         double most) {
  std::array<double, FaintStreams::kDecades> variances{};
  std::array<bool, FaintStreams::kDecades> sampled{};
  for (std::size_t kind = 0; kind < kinds.size(); ++kind) {
    const double count = kinds[kind].count;
    if (count == 0) continue;
    const FaintKind::Signal& signal = kinds[kind].signals[output];
    const double variance = signal.squares + std::pow(kTypicalSpeed * signal.per_velocity, 2) / count;
    variances[kind / kKindsInDecade] += variance;
    // Halos that are few enough to be sampled whole shape the histogram of the pixels, however faint.
    if (variance > 0 && count <= most) sampled[kind / kKindsInDecade] = true;
  }
  const double largest = std::ranges::max(variances);
  for (std::size_t decade = 0; decade < sampled.size(); ++decade)
    sampled[decade] = sampled[decade] || variances[decade] > kNegligibleVariance * largest;
  return sampled;
}

/// With this mean and mean square.
FaintHalos::Signal signal_with(double mean, double square) {
  // A signal that is nearly all scatter has both signs.
  constexpr double kWidestLognormal = 1e6;
  if (square >= kWidestLognormal * mean * mean)
    return {static_cast<float>(mean), 0, static_cast<float>(std::sqrt(std::max(0.0, square - mean * mean)))};
  constexpr double kNoScatter = 1e-3;
  const double variance = square > (1 + kNoScatter) * mean * mean ? std::log(square / mean / mean) : 0;
  return {static_cast<float>(mean * std::exp(-variance / 2)), static_cast<float>(std::sqrt(variance))};
}

using Four __attribute__((vector_size(16))) = float;

inline float sum_of(const Four& values) { return (values[0] + values[1]) + (values[2] + values[3]); }

/// Which of four shares holds a place in their sum. The place becomes that within it.
inline int pick(const Four& shares, float& place) {
  const std::array starts{0.F, shares[0], shares[0] + shares[1], shares[0] + shares[1] + shares[2]};
  int index = (place >= starts[1] ? 1 : 0) + (place >= starts[2] ? 1 : 0) + (place >= starts[3] ? 1 : 0);
  while (index > 0 && shares[index] == 0) --index;  // only rounding leads here
  place -= starts[index];
  return index;
}

/// The tracers' densities in a block, as the lens thins them, and their sums.
struct Block {
  Block(const Strip& strip, const TracerSample& tracers, int first) {
    for (int tracer = 0; tracer < kTracers; ++tracer) {
      std::array<float, kBlock>& own = densities[tracer];
      std::copy_n(&tracers.densities[tracer][first], kBlock, own.begin());
      for (int i = 0; i < kBlock && strip.magnification; ++i) own[i] /= (*strip.magnification)[first + i];
      const auto rows = std::bit_cast<std::array<Four, 4>>(own);
      columns[tracer] = (rows[0] + rows[1]) + (rows[2] + rows[3]);
      sums[tracer] = sum_of(columns[tracer]);
    }
  }

  int pixel_at(int tracer, float place) const {
    const int column = pick(columns[tracer], place);
    const float* own = &densities[tracer][column];
    return column + 4 * pick(Four{own[0], own[4], own[8], own[12]}, place);
  }

  alignas(64) std::array<std::array<float, kBlock>, kTracers> densities;
  std::array<Four, kTracers> columns;
  Four sums;
};

PP_VECTORISED void draw_halos(std::span<const FaintHalos::Decade> decades, const Strip& strip,
                              const StripSample& sample, const TracerSample& tracers, FaintStreams& streams,
                              std::vector<FaintHalos::Halo>& halos) {
  const auto area = static_cast<float>(streams.pixel_area());
  for (int first = sample.begin; first < sample.end; first += kBlock) {
    const Block block(strip, tracers, first);
    for (const FaintHalos::Decade& decade : decades) {
      const Four expected = area * std::bit_cast<Four>(decade.rates) * block.sums;
      const float total = sum_of(expected);
      if (total == 0) continue;
      auto& [random, gap] = streams.at(first / kBlock, decade.index);
      for (; gap < total; gap -= std::log(unit_float(random.bits()))) {
        float place = gap;
        const int tracer = pick(expected, place);
        const int pixel = first + block.pixel_at(tracer, place / (area * decade.rates[tracer]));
        const std::uint32_t bits = random.bits();
        int kind = decade.index * kKindsInDecade;
        for (const float below : decade.below[tracer]) kind += unit_float(bits) > below ? 1 : 0;
        halos.push_back({pixel, kind, normal_of(random.bits()), unit_float(bits << 23 | 1U << 22),
                         (strip.magnification ? (*strip.magnification)[pixel] : 1) / area});
      }
      gap -= total;
    }
  }
}

}  // namespace

void FaintStreams::start(std::uint64_t seed, const Shell& shell, const Index3& tile, const StripPlace& place,
                         std::uint32_t family) {
  seed_ = seed;
  first_block_ = (shell.tag() << 21 | place.run->ring) << 21 | (place.index() - place.skipped);
  pixel_area_ = place.run->area;
  started_.reset();
  tag_ = family;
  for (const std::int32_t index : tile) tag_ = tag_ << 6 | (index & 63);
}

FaintStreams::Stream& FaintStreams::at(int block, int decade) {
  const int index = decade * kBlocks + block;
  std::optional<Stream>& stream = streams_[index];
  if (!started_[index]) {
    started_[index] = true;
    Random random(seed_, Purpose::kFaintHalos, first_block_ + std::int64_t{block} * kBlock,
                  tag_ << 4 | decade);
    const float gap = -std::log(unit_float(random.bits()));
    stream.emplace(Stream{random, gap});
  }
  return *stream;
}

FaintHalos::FaintHalos(std::span<const Source> sources, const Tracers& tracers, double length, double most) {
  for (const Source& source : sources) smooth_.resize(smooth_.size() + source.outputs.size());
  signals_.resize(FaintKind::kCount * smooth_.size());
  std::size_t index = 0;
  for (const Source& source : sources) {
    for (const std::size_t output : source.outputs)
      add_output(source, output, tracers, length, most, index++);
  }
  std::ranges::sort(decades_, {}, &Decade::index);
}

void FaintHalos::add_output(const Source& source, std::size_t output, const Tracers& tracers, double length,
                            double most, std::size_t index) {
  const auto sampled = sampled_decades(source.kinds, output, most);
  for (int kind = 0; kind < FaintKind::kCount; ++kind) {
    const auto& [count, biased_count, signals] = source.kinds[kind];
    if (count == 0) continue;
    const FaintKind::Signal& sums = signals[output];
    // The share of the mean that the sampled halos carry.
    const double share = sampled[kind / kKindsInDecade] ? std::sqrt(std::min(1.0, most / count)) : 0;
    const Tracers::Mixture mixture = tracers.mixture_of(biased_count / count);
    for (int tracer = 0; tracer < kTracers; ++tracer) {
      const double weight = (1 - share) * mixture[tracer] * length;
      smooth_[index].at_rest[tracer] += static_cast<float>(weight * sums.at_rest);
      smooth_[index].per_velocity[tracer] += static_cast<float>(weight * sums.per_velocity);
    }
    if (share == 0) continue;
    Signal& signal = signals_[kind * smooth_.size() + index];
    signal = signal_with(sums.at_rest / count / share, sums.squares / count / share / share);
    signal.per_velocity = static_cast<float>(sums.per_velocity / count / share);
    add_decade(source.kinds, kind / kKindsInDecade, tracers, length, most);
  }
}

void FaintHalos::add_decade(std::span<const FaintKind> kinds, int index, const Tracers& tracers,
                            double length, double most) {
  if (std::ranges::count(decades_, index, &Decade::index) > 0) return;
  Decade& decade = decades_.emplace_back(Decade{index, {}, {}});
  const std::span<const FaintKind> own = decade_of(kinds, index);
  for (int tracer = 0; tracer < kTracers; ++tracer) {
    std::array<double, kKindsInDecade> below{};
    for (std::size_t kind = 0; kind < own.size(); ++kind) {
      if (own[kind].count == 0) continue;
      below[kind] = std::min(own[kind].count, most) * length *
                    tracers.mixture_of(own[kind].biased_count / own[kind].count)[tracer];
    }
    std::partial_sum(below.begin(), below.end(), below.begin());
    decade.rates[tracer] = static_cast<float>(below.back());
    for (int kind = 0; kind < kKindsInDecade; ++kind)
      decade.below[tracer][kind] = static_cast<float>(below.back() > 0 ? below[kind] / below.back() : 1);
  }
}

void FaintHalos::draw(const Strip& strip, const StripSample& sample, const TracerSample& tracers,
                      FaintStreams& streams, std::vector<Halo>& halos) const {
  halos.clear();
  if (!decades_.empty()) draw_halos(decades_, strip, sample, tracers, streams, halos);
}

}  // namespace pp
