#include "maps/sky/listed_hosts.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "libpp/core/parallel.hpp"
#include "maps/host/halo_batch.hpp"
#include "maps/paint/painter.hpp"

namespace pp {
namespace {

/// A source may be this much brighter than its samples, by a lens or by its place in a bin of mass.
constexpr double kFluxMargin = 1.5;
/// Of one bin and layer of the whole sky.
constexpr double kFewestMissed = 0.01;

/// For each of some sample halos, the largest ratio of a source's flux to the least that is listed.
std::vector<double> sample_brightest(const Plugin& plugin, std::span<const double> least, double mass,
                                     double distance) {
  constexpr std::uint32_t kSamples = 128;
  const double z = plugin.context().cosmology->redshift_at(distance);
  HaloBatch halos(std::bit_cast<std::uint64_t>(mass * distance), kSamples);
  for (std::uint32_t id = 0; id < kSamples; ++id) halos.add(id, mass, z, {distance, 0, 0}, {});
  std::vector<double> ratios(kSamples);
  plugin.points(halos, [&](const PointSources& sources) {
    for (std::size_t i = 0; i < sources.flux.size(); ++i)
      ratios[sources.halo] = std::max(ratios[sources.halo], sources.flux[i] / least[i % least.size()]);
  });
  return ratios;
}

/// The share of halos with a listed source. Beyond the samples, the scatter is taken to be lognormal.
double listed_share(std::vector<double> ratios) {
  const auto samples = static_cast<double>(ratios.size());
  std::erase(ratios, 0);
  if (ratios.empty()) return 0;
  if (std::ranges::max(ratios) * kFluxMargin >= 1) return 1;
  const auto count = static_cast<double>(ratios.size());
  double mean = 0;
  double square = 0;
  for (const double ratio : ratios) {
    mean += std::log(kFluxMargin * ratio) / count;
    square += std::pow(std::log(kFluxMargin * ratio), 2) / count;
  }
  return count / samples * std::erfc(-mean / std::sqrt(2 * std::max(square - mean * mean, 1e-12))) / 2;
}

int first_host_bin(const Plugin& plugin, std::span<const double> least, const CensusLayer& layer) {
  const double volume = 4 * kPi * std::pow(layer.range.high, 2) * layer.range.length();
  const double nearest = std::max(layer.range.low, layer.range.high / 16);
  for (int bin = 0; bin < layer.first_drawn; bin += 2) {
    const double heaviest = MassBins::at(bin + 2);
    const double halos = (layer.missing[bin] + layer.missing[bin + 1]) * volume;
    if (halos < kFewestMissed || !plugin.emits(0.999 * heaviest)) continue;
    if (has_counts(plugin) ||
        halos * listed_share(sample_brightest(plugin, least, heaviest, nearest)) > kFewestMissed)
      return bin;
  }
  return layer.first_drawn;
}

}  // namespace

void draw_listed_hosts(const Plugin& plugin, double sources_jy, std::span<CensusLayer> census) {
  if (!is_listed(plugin, sources_jy)) return;
  const std::vector<double> least = listed_fluxes(plugin, sources_jy);
  std::vector<int> first(census.size());
  parallel_for(std::ssize(census),
               [&](std::int64_t i) { first[i] = first_host_bin(plugin, least, census[i]); });
  // Halos move between layers, and faint ones are interpolated between them.
  for (std::size_t i = 0; i < census.size(); ++i) {
    const int lowest =
        std::min({first[i > 0 ? i - 1 : i], first[i], first[std::min(i + 1, first.size() - 1)]});
    census[i].first_drawn = std::min(census[i].first_drawn, lowest);
  }
}

}  // namespace pp
