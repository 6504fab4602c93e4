#include "maps/sky/unlisted_sources.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "libpp/core/parallel.hpp"
#include "maps/host/halo_batch.hpp"
#include "maps/paint/painter.hpp"
#include "maps/sky/unresolved_plan.hpp"

namespace pp {
namespace {

/// The mean number of rows that a halo would add to the list.
double rows_per_halo(const Plugin& plugin, double sources_jy, double mass, double z, double distance) {
  constexpr std::uint32_t kSamples = 128;
  HaloBatch halos(std::bit_cast<std::uint64_t>(mass * distance), kSamples);
  for (std::uint32_t id = 0; id < kSamples; ++id) halos.add(id, mass, z, {distance, 0, 0}, {});
  const std::vector<double> least = listed_fluxes(plugin, sources_jy);
  double rows = 0;
  plugin.points(halos, [&](const PointSources& sources) {
    for (std::size_t i = 0; i < sources.flux.size(); ++i)
      rows += sources.flux[i] >= least[i % least.size()] ? 1 : 0;
  });
  return rows / kSamples;
}

/// For each bin of mass that lacks any.
std::vector<UnlistedSources> unlisted_in(const CensusLayer& layer, const Interval& distances,
                                         const Plugin& plugin, const SkySettings& settings) {
  const Interval part = layer.range.overlap(distances);
  const double volume = 2 * kPi / 3 * (1 - std::cos(settings.lightcone.cone.radius_deg * kDegree)) *
                        (std::pow(part.high, 3) - std::pow(part.low, 3));
  std::vector<UnlistedSources> bins;
  for (int bin = 0; bin < layer.first_drawn && part.length() > 0; ++bin) {
    const double mass = MassBins::at(bin + 0.5);
    if (layer.missing[bin] == 0 || !plugin.emits(mass)) continue;
    const double z = plugin.context().cosmology->redshift_at(part.middle());
    const double rows = rows_per_halo(plugin, settings.sources_jy, mass, z, part.middle());
    if (rows > 0) bins.push_back({rows * layer.missing[bin] * volume, draw_mass_reaching(layer, bin)});
  }
  return bins;
}

}  // namespace

UnlistedSources unlisted_sources(const Plugin& plugin, const SkySettings& settings,
                                 const UnresolvedPlan& plan) {
  if (!settings.maps.unresolved || !is_listed(plugin, settings.sources_jy)) return {};
  std::vector<std::vector<UnlistedSources>> layers(plan.census.size());
  parallel_for(std::ssize(layers), [&](std::int64_t i) {
    layers[i] = unlisted_in(plan.census[i], plan.distances, plugin, settings);
  });
  std::vector<UnlistedSources> bins;
  for (const auto& layer : layers) bins.insert(bins.end(), layer.begin(), layer.end());
  std::ranges::sort(bins, {}, &UnlistedSources::draw_mass);
  UnlistedSources total;
  for (const UnlistedSources& bin : bins) {
    total.count += bin.count;
    if (total.count >= 0.5 && total.draw_mass == 0) total.draw_mass = bin.draw_mass;
  }
  return total;
}

}  // namespace pp
