#pragma once

#include "libpp/tiles/tile_source.hpp"

namespace pp {

/// How far the finder of smooth spheres reaches with cells of one size, in mass and in distance.
struct Resolution {
  /// The lightest halo that is trusted has this many cells.
  static constexpr double kCellsInHalo = 12;
  /// Every reach is a multiple of this many Mpc.
  static constexpr double kReachStep = 256;

  /// The least mass that these cells resolve, rounded up to a multiple of 0.05 dex.
  static double least_mass(const Cosmology& cosmology, double cell);
  /// Where halos above a mass become too few to a tile of these cells to search for.
  static double reach_of(const Cosmology& cosmology, double mass, double cell);
  /// That of a level above the finest. Beyond it, the level below finds its patches.
  static double coarse_reach(const Cosmology& cosmology, double cell);

  /// With the largest cells that resolve this mass, or else the finest that there are.
  Resolution(const TileSource& tiles, double resolve_mass);

  /// The catalogue's n(>mass) at a distance, if `all` is that of every halo there.
  template <class Count>
  double found_above(double mass, double distance, const Count& all) const {
    return distance < reach ? all(std::max(mass, lightest)) : 0;
  }

  int level;
  double cell;
  double lightest;  // Msun: lighter halos are left to be drawn. A multiple of 0.05 dex
  double reach;     // Mpc: so are those that start farther away
};

}  // namespace pp
