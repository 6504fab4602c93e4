#include "maps/unresolved/faint_halos.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "libpp/core/random.hpp"

namespace pp {
namespace {

constexpr int kTracers = TracerSample::kCount;
constexpr int kKindsInDecade = FaintDecade::kKinds;
constexpr int kDecades = (FaintKind::kCount + kKindsInDecade - 1) / kKindsInDecade;
/// Of the variance of an output's noisiest decade.
constexpr double kNegligibleVariance = 0.01;
/// A velocity in km/s, to compare the noise of moving halos with that at rest.
constexpr double kTypicalSpeed = 300;

std::span<const FaintKind> decade_of(std::span<const FaintKind> kinds, int decade) {
  const auto first = static_cast<std::size_t>(decade) * kKindsInDecade;
  return kinds.subspan(first, std::min<std::size_t>(kKindsInDecade, kinds.size() - first));
}

/// For each decade, whether an output needs its halos one by one.
std::array<bool, kDecades> sampled_decades(std::span<const FaintKind> kinds, std::size_t output,
                                           double most) {
  std::array<double, kDecades> variances{};
  std::array<bool, kDecades> sampled{};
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
FaintSignals::Signal signal_with(double mean, double square) {
  // A signal that is nearly all scatter has both signs.
  constexpr double kWidestLognormal = 1e6;
  if (square >= kWidestLognormal * mean * mean)
    return {static_cast<float>(mean), 0, static_cast<float>(std::sqrt(std::max(0.0, square - mean * mean)))};
  constexpr double kNoScatter = 1e-3;
  const double variance = square > (1 + kNoScatter) * mean * mean ? std::log(square / mean / mean) : 0;
  return {static_cast<float>(mean * std::exp(-variance / 2)), static_cast<float>(std::sqrt(variance))};
}

}  // namespace

FaintHalos::FaintHalos(std::span<const Source> sources, const Tracers& tracers, const Sampling& sampling)
    : sampling_(sampling) {
  for (const Source& source : sources) {
    for (const std::size_t output : source.outputs) add_output(source, output, tracers);
  }
  std::ranges::sort(decades_, {}, &FaintDecade::index);
}

void FaintHalos::add_output(const Source& source, std::size_t output, const Tracers& tracers) {
  Smooth& smooth = smooth_.emplace_back();
  FaintSignals& own = signals_.emplace_back();
  const auto sampled = sampled_decades(source.kinds, output, sampling_.most);
  for (int kind = 0; kind < FaintKind::kCount; ++kind) {
    const auto& [count, biased_count, signals] = source.kinds[kind];
    if (count == 0) continue;
    const FaintKind::Signal& sums = signals[output];
    // The share of the mean that the sampled halos carry.
    const double share =
        sampled[kind / kKindsInDecade] ? std::sqrt(std::min(1.0, sampling_.most / count)) : 0;
    const Tracers::Mixture mixture = tracers.mixture_of(biased_count / count);
    for (int tracer = 0; tracer < kTracers; ++tracer) {
      const double weight = (1 - share) * mixture[tracer] * sampling_.step;
      smooth.at_rest[tracer] += static_cast<float>(weight * sums.at_rest);
      smooth.per_velocity[tracer] += static_cast<float>(weight * sums.per_velocity);
    }
    smooth.moves = smooth.moves || sums.per_velocity != 0;
    if (share == 0) continue;
    FaintSignals::Signal& signal = own.kinds[kind];
    signal = signal_with(sums.at_rest / count / share, sums.squares / count / share / share);
    signal.per_velocity = static_cast<float>(sums.per_velocity / count / share);
    own.is_lognormal = own.is_lognormal && signal.scatter == 0 && signal.per_velocity == 0;
    add_decade(source.kinds, kind / kKindsInDecade, tracers);
  }
}

void FaintHalos::add_decade(std::span<const FaintKind> kinds, int index, const Tracers& tracers) {
  if (std::ranges::count(decades_, index, &FaintDecade::index) > 0) return;
  FaintDecade& decade = decades_.emplace_back(FaintDecade{index, {}, {}});
  const std::span<const FaintKind> own = decade_of(kinds, index);
  for (int tracer = 0; tracer < kTracers; ++tracer) {
    std::array<double, kKindsInDecade> below{};
    for (std::size_t kind = 0; kind < own.size(); ++kind) {
      if (own[kind].count == 0) continue;
      below[kind] = std::min(own[kind].count, sampling_.most) * sampling_.step *
                    tracers.mixture_of(own[kind].biased_count / own[kind].count)[tracer];
    }
    std::partial_sum(below.begin(), below.end(), below.begin());
    decade.rates[tracer] = static_cast<float>(below.back());
    for (int kind = 0; kind < kKindsInDecade; ++kind)
      decade.below[kind][tracer] = static_cast<float>(below.back() > 0 ? below[kind] / below.back() : 1);
  }
}

void FaintHalos::draw(const Index3& tile, const StripPlace& place, const Strip& strip,
                      const TracerSample& tracers, FaintSample& sample) const {
  const auto word = [](auto value) { return static_cast<std::uint32_t>(value); };
  constexpr double kTagsInMpc = 1024;
  FaintKey key{{word(sampling_.seed), word(sampling_.seed >> 32), word(sampling_.start * kTagsInMpc),
                word(Purpose::kFaintHalos) << 1 | word(sampling_.for_lines)},
               0,
               word(place.run->ring),
               word(place.index() - place.skipped)};
  for (const std::int32_t index : tile) key.tile = key.tile << 10 | (index & 1023);
  sample.draw(key, decades_, static_cast<float>(place.run->area), strip, tracers);
}

}  // namespace pp
