#include "libpp/lightcone/resolution.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/halos/config.hpp"
#include "libpp/patches/candidates.hpp"

namespace pp {
namespace {

constexpr double kStepsInDex = 20;

}  // namespace

double Resolution::least_mass(const Cosmology& cosmology, double cell) {
  const double least = kCellsInHalo * cosmology.matter_density() * std::pow(cell, 3);
  return std::pow(10, std::ceil(kStepsInDex * std::log10(least)) / kStepsInDex);
}

double Resolution::reach_of(const Cosmology& cosmology, double mass, double cell) {
  const auto in_tile = [&](double distance) {
    return cosmology.abundance_above(mass, cosmology.redshift_at(distance)) * std::pow(kTileCore * cell, 3);
  };
  // Beyond, the tiles would be many, and hold a few per cent of the sky's halos of this mass.
  const double fewest = std::clamp(in_tile(0) / 64, 1.0, 8.0);
  const double last = cosmology.distance(kHighestHaloRedshift);
  double reach = 0;
  while (reach < last && in_tile(reach) >= fewest) reach += kReachStep;
  return reach;
}

double Resolution::coarse_reach(const Cosmology& cosmology, double cell) {
  return reach_of(cosmology, cosmology.mass_in(LevelRule::kSmallestCoarsePatch * cell), cell);
}

Resolution::Resolution(const TileSource& tiles, double resolve_mass)
    : level(tiles.level_for(std::cbrt(resolve_mass / kCellsInHalo / tiles.cosmology().matter_density()))),
      cell(tiles.grid(level).cell) {
  const Cosmology& cosmology = tiles.cosmology();
  const double least = kCellsInHalo * cosmology.matter_density() * std::pow(cell, 3);
  const double asked = std::floor(kStepsInDex * std::log10(std::max(resolve_mass, least)) + 1e-9);
  lightest = std::min(least_mass(cosmology, cell), std::pow(10, asked / kStepsInDex));
  reach = reach_of(cosmology, std::max(resolve_mass, least), cell);
}

}  // namespace pp
