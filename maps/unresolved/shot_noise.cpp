#include "maps/unresolved/shot_noise.hpp"

#include <gsl/gsl_cdf.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <map>

#include "libpp/core/parallel.hpp"
#include "libpp/core/random.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr std::int64_t kBlock = 256;  // pixels of the whole sky that share a random stream
constexpr double kNegligibleVariance = 1e-3;
// Above this mean a Poisson count is as good as Gaussian, and only its variance matters.
constexpr double kLargestMean = 1e4;

/// The maps of one plugin that follow one count.
struct Population {
  PoissonQuantiles counts;
  std::vector<std::pair<std::size_t, float>> weights;  // a map, and one source's signal in it
};

/// The populations that share random numbers.
struct Draw {
  std::uint64_t seed;
  std::uint32_t group;
  std::vector<Population> populations;
};

/// `faint` is [map][group], per steradian. A map's sources never sum to more than its mean, so it stays
/// positive.
void add_population(std::span<const FaintSources> faint, std::size_t first_map, double pixel_area,
                    Draw& draw) {
  double mean_count = kLargestMean;
  std::vector<std::pair<std::size_t, FaintSources>> maps;
  for (std::size_t map = 0; map * Emission::kGroups < faint.size(); ++map) {
    const auto groups = faint.subspan(map * Emission::kGroups, Emission::kGroups);
    const FaintSources& sources = groups[draw.group];
    const double largest = std::ranges::max(groups, {}, &FaintSources::sum_of_squares).sum_of_squares;
    if (sources.sum_of_squares <= kNegligibleVariance * largest) continue;
    maps.emplace_back(first_map + map, sources);
    const double count = sources.sum * sources.sum / sources.sum_of_squares * pixel_area;
    // Signals of both signs have no mean to speak of, and their noise is symmetric.
    if (count > 1e-9) mean_count = std::min(mean_count, count);
  }
  if (maps.empty()) return;
  Population& population = draw.populations.emplace_back(Population{PoissonQuantiles(mean_count), {}});
  for (const auto& [map, sources] : maps) {
    population.weights.emplace_back(
        map, std::copysign(std::sqrt(sources.sum_of_squares / pixel_area / mean_count), sources.sum));
  }
}

std::vector<Draw> plan_draws(std::uint64_t seed, const Shell& shell, std::span<const DiffuseSource> sources,
                             double pixel_area) {
  std::vector<Draw> draws;
  for (std::uint32_t group = 0; group < Emission::kGroups; ++group) draws.push_back({seed, group, {}});
  for (const DiffuseSource& source : sources) {
    const std::vector<FaintSources> faint = source.faint_sources(shell.range);
    for (std::uint32_t group = 0; group < Emission::kGroups; ++group) {
      if (!source.has_lines()) add_population(faint, source.first_map(), pixel_area, draws[group]);
      // Each channel holds other halos, so its frequency keys its numbers.
      for (std::size_t map = 0; source.has_lines() && map < source.plugin().maps().size(); ++map) {
        Draw draw{seed ^ std::bit_cast<std::uint64_t>(source.plugin().maps()[map].high_ghz), group, {}};
        add_population(std::span(faint).subspan(map * Emission::kGroups, Emission::kGroups),
                       source.first_map() + map, pixel_area, draw);
        draws.push_back(std::move(draw));
      }
    }
  }
  std::erase_if(draws, [](const Draw& draw) { return draw.populations.empty(); });
  return draws;
}

PP_VECTORISED void add_counts(const Population& population, const float* scales,
                              std::span<const std::uint32_t> bits, std::int64_t offset,
                              std::span<SkyMap> maps) {
  std::array<float, kBlock> excess;
  for (std::size_t i = 0; i < bits.size(); ++i) excess[i] = scales[i] * population.counts.excess(bits[i]);
  for (const auto& [map, weight] : population.weights) {
    float* __restrict pixels = maps[map].values.data() + offset;
    const float signal = weight;  // a copy, which the pixels cannot alias
    for (std::size_t i = 0; i < bits.size(); ++i) pixels[i] += signal * excess[i];
  }
}

}  // namespace

PoissonQuantiles::PoissonQuantiles(double mean) {
  const double lowest = std::max(0.0, std::floor(mean - 7 * std::sqrt(mean)));
  lowest_excess_ = static_cast<float>(lowest - mean);
  constexpr std::uint32_t kTop = std::numeric_limits<std::uint32_t>::max();
  for (auto count = static_cast<unsigned>(lowest); highest_.empty() || highest_.back() < kTop; ++count) {
    highest_.push_back(static_cast<std::uint32_t>(std::round(gsl_cdf_poisson_P(count, mean) * kTop)));
  }
  guide_.resize(std::size_t{1} << (32 - kGuideShift));
  for (std::uint32_t i = 0; i < guide_.size(); ++i) {
    guide_[i] = std::ranges::lower_bound(highest_, i << kGuideShift) - highest_.begin();
  }
}

void add_shot_noise(std::uint64_t seed, const Shell& shell, std::span<const DiffuseSource> sources,
                    const PixelSet& pixels, std::span<SkyMap> maps, const ForegroundLens* lens) {
  // Smaller pixels than the equator's share the counts of a few sizes, each no larger than their own.
  constexpr double kSizesInOctave = 2;
  const auto counted_area = [&](const PixelRun& run) {
    const double size = std::floor(kSizesInOctave * std::log2(run.area / pixels.pixel_area()));
    return pixels.pixel_area() * std::exp2(size / kSizesInOctave);
  };
  std::map<double, std::vector<Draw>> plans;
  for (const PixelRun& run : pixels.runs()) {
    const double area = counted_area(run);
    if (!plans.contains(area)) plans[area] = plan_draws(seed, shell, sources, area);
  }
  parallel_for(std::ssize(pixels.runs()), [&](std::int64_t index) {
    const PixelRun& run = pixels.runs()[index];
    const std::vector<Draw>& draws = plans.at(counted_area(run));
    const auto scale = static_cast<float>(std::sqrt(counted_area(run) / run.area));
    const double theta = std::atan2(run.sin_theta, run.cos_theta);
    std::array<float, kBlock> scales;
    scales.fill(scale);
    std::array<std::uint32_t, kBlock> bits;
    for (std::int64_t done = 0; done < run.count;) {
      const std::int64_t pixel = run.first_pixel + done;
      const std::int64_t count = std::min(run.count - done, kBlock - pixel % kBlock);
      for (std::int64_t i = 0; lens != nullptr && i < count; ++i) {
        const double phi = run.phi0 + static_cast<double>(done + i) * run.dphi;
        scales[i] = scale * std::sqrt(lens->at(theta, phi, shell.range.middle()).magnification);
      }
      for (const Draw& draw : draws) {
        Random(draw.seed, Purpose::kFaintHalos, shell.tag() << 40 | pixel / kBlock, draw.group).fill(bits);
        for (const Population& population : draw.populations) {
          add_counts(population, scales.data(), std::span(bits).subspan(pixel % kBlock, count),
                     run.offset + done, maps);
        }
      }
      done += count;
    }
  });
}

}  // namespace pp
