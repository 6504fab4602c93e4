#include "maps/sky/unresolved_plan.hpp"

#include <algorithm>

#include "libpp/lightcone/lightcone.hpp"

namespace pp {

UnresolvedPlan::UnresolvedPlan(const TileSource& tiles, const SkySettings& settings,
                               const Abundance& catalogue, double lightest, ConeMargin margin)
    : distances{tiles.cosmology().distance(settings.lightcone.z_min),
                tiles.cosmology().distance(settings.lightcone.z_max)},
      timeline(tiles.cosmology()) {
  const Cosmology& cosmology = tiles.cosmology();
  const double listed = settings.catalog_min_mass.value_or(HUGE_VAL);
  const double wanted = std::min({lightest, listed, kHeaviestHalo});
  const bool draws = settings.maps.unresolved && std::min(lightest, listed) < HUGE_VAL;
  constexpr double kLayer = 64;  // Mpc
  const Interval emitting = distances.widened(kLayer);
  census = take_census(cosmology, catalogue, draws ? DrawnHalos::reach_of(tiles, distances) : emitting,
                       wanted, settings.maps.draw_mass, listed);
  if (draws) {
    drawn.emplace(tiles, timeline, census, volume_of(cosmology, settings.lightcone, margin), wanted,
                  settings.least_drawn_mass());
  }
  std::erase_if(census,
                [&](const CensusLayer& layer) { return layer.range.overlap(emitting).length() == 0; });
  if (lightest == HUGE_VAL) return;

  // Matter has the finder's cells as far as that reaches, and a box's own.
  const Resolution finder(tiles, settings.halos.resolve_mass);
  const auto finest_cell = [&](double distance) {
    return settings.periodic ? 0 : distance < finder.reach ? finder.cell : 2 * finder.cell;
  };
  shells = plan_shells(tiles, finest_cell, settings.maps.pixelization().nside(), distances);
}

double lightest_host(std::span<const Plugin> plugins) {
  double lightest = HUGE_VAL;
  for (const Plugin& plugin : plugins) lightest = std::min({lightest, plugin.min_mass(), kHeaviestHalo});
  return lightest;
}

}  // namespace pp
