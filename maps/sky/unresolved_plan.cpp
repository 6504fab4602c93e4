#include "maps/sky/unresolved_plan.hpp"

#include <algorithm>

#include "libpp/lightcone/lightcone.hpp"
#include "maps/sky/listed_hosts.hpp"

namespace pp {
namespace {

/// Larger cells would leave too much to a fine field that repeats.
constexpr double kCoarsestOwnCell = 16;

/// In the endless field, matter has the finder's cells as far as that reaches, unless the pixels ask for
/// finer.
std::vector<Shell> matter_shells(const TileSource& tiles, const SkySettings& settings,
                                 const Interval& distances) {
  constexpr double kMostPixelsInCell = 8;
  const std::int64_t nside = settings.maps.pixelization().nside();
  // A box's meshes cost little below this, and eight times more with each doubling.
  const double box_ell = std::max(600.0, 0.6 * static_cast<double>(nside));
  const Resolution finder(tiles, settings.halos.resolve_mass);
  const auto finest_cell = [&](double distance) {
    if (settings.periodic) return std::min(cell_reaching(box_ell, distance), kCoarsestShellCell);
    return std::min({distance < finder.reach ? finder.cell : 2 * finder.cell, kCoarsestOwnCell,
                     kMostPixelsInCell * pixel_side(nside) * distance});
  };
  return plan_shells(tiles, finest_cell, nside, distances);
}

/// The catalogue must not depend on the maps, so its drawn halos have cells of their own: about their
/// Lagrangian radius, and larger where a tile would hold few of them.
std::vector<Shell> catalogue_shells(const TileSource& tiles, const SkySettings& settings,
                                    const Interval& distances) {
  constexpr double kCellsInRadius = 1.4, kFewestInTile = 900;
  constexpr std::int64_t kNoPixels = std::int64_t{1} << 40;
  const Cosmology& cosmology = tiles.cosmology();
  const double mass = std::min(settings.catalog_min_mass.value_or(HUGE_VAL), kHeaviestHalo);
  const double own = std::max(settings.periodic ? 0 : Resolution(tiles, settings.halos.resolve_mass).cell,
                              kCellsInRadius * cosmology.lagrangian_radius(mass));
  const auto finest_cell = [&](double distance) {
    const double abundance = cosmology.abundance_above(mass, cosmology.redshift_at(distance));
    return std::min(std::max(own, std::cbrt(kFewestInTile / abundance) / kTileCore), kCoarsestOwnCell);
  };
  return plan_shells(tiles, finest_cell, kNoPixels, distances);
}

}  // namespace

UnresolvedPlan::UnresolvedPlan(const TileSource& tiles, const SkySettings& settings,
                               const Abundance& catalogue, std::span<const Plugin> plugins, ConeMargin margin)
    : distances{tiles.cosmology().distance(settings.lightcone.z_min),
                tiles.cosmology().distance(settings.lightcone.z_max)},
      timeline(tiles.cosmology()) {
  const Cosmology& cosmology = tiles.cosmology();
  const double listed = settings.catalog_min_mass.value_or(HUGE_VAL);
  const double wanted = std::min({lightest_host(plugins), listed, kHeaviestHalo});
  const bool draws = settings.maps.unresolved && (!plugins.empty() || settings.catalog_min_mass);
  constexpr double kLayer = 64;  // Mpc
  const Interval emitting = distances.widened(kLayer);
  const Interval reach = draws ? DrawnHalos::reach_of(tiles, distances) : emitting;
  // Lattice spheres go as far down as the box's cells let them.
  const bool smooth = settings.halos.spheres == Spheres::kSmooth;
  const Resolution finder(tiles, smooth ? settings.halos.resolve_mass : 0);
  // The heaviest faint halos may lie just below the found ones.
  census = take_census(cosmology, catalogue, reach, std::min(wanted, finder.lightest / 2),
                       {settings.maps.draw_mass, listed, pixel_side(settings.maps.pixelization().nside())});
  if (draws) {
    for (const Plugin& plugin : plugins) draw_listed_hosts(plugin, settings.sources_jy, census);
    drawn.emplace(tiles, timeline, census, volume_of(cosmology, settings.lightcone, margin), wanted, finder,
                  catalogue_shells(tiles, settings, reach), matter_shells(tiles, settings, reach));
  }
  std::erase_if(census,
                [&](const CensusLayer& layer) { return layer.range.overlap(emitting).length() == 0; });
  if (!plugins.empty()) shells = matter_shells(tiles, settings, distances);
}

double lightest_host(std::span<const Plugin> plugins) {
  double lightest = HUGE_VAL;
  for (const Plugin& plugin : plugins) lightest = std::min({lightest, plugin.min_mass(), kHeaviestHalo});
  return lightest;
}

}  // namespace pp
