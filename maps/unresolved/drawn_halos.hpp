#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/core/cone.hpp"
#include "maps/unresolved/census.hpp"
#include "maps/unresolved/moved_tile.hpp"

namespace pp {

/// The missing halos that are drawn one by one. They are a Poisson sample of the initial density field, and
/// move with their sites. The density at a halo's site has the Gaussian law that the excursion set gives,
/// centred for Tinker's bias, so a tile's counts follow its own long waves.
///
/// Each mass bin of each tile has its own random stream, which proposes all of Tinker's halos and keeps the
/// missing share. So a halo does not depend on the ranks, the cone, the plugins or the lighter halos that are
/// drawn.
class DrawnHalos {
 public:
  /// A halo where it starts, in cells from a tile's first site.
  struct Start {
    Vec3 point;
    float mass;
    std::int64_t id;
  };

  /// The distances that the census must cover for halos that end up within these.
  static Interval reach_of(const TileSource& source, const Interval& distances);

  /// Halos from `min_mass` up are wanted where they end in `volume`. Those below `draw_mass` come from the
  /// same tiles as those just above it.
  DrawnHalos(const TileSource& source, const Timeline& timeline, const std::vector<CensusLayer>& census,
             const ConeVolume& volume, double min_mass, double draw_mass);

  /// The levels that it draws from, rising.
  std::vector<int> levels() const;
  /// Where a level's halos start, and where the wanted ones do.
  Interval distances(int level) const;
  Volume starts(int level) const;
  /// How many halos a tile is likely to propose.
  double proposals(int level, const Index3& tile) const;
  /// How many halos from this mass up are expected in the volume, its margin aside.
  double expected(double mass) const;

  /// Between the tile's first and second steps, and then after its second.
  std::vector<Start> draw(MovedTile& tile) const;
  std::vector<Halo> place(const MovedTile& tile, const std::vector<Start>& starts) const;

 private:
  /// The smoothed density is told apart in this many steps.
  static constexpr int kDensities = 64;

  struct Bin {
    int index;
    double all;                             // halos to a cell
    double kept;                            // the share of them that is missing
    double log_slope;                       // of the mass function across the bin
    std::array<float, kDensities> weights;  // a cell's chance, relative to the mean
  };
  struct Level {
    std::vector<float> window;  // gives the density in steps
    double sigma;
    std::vector<std::vector<Bin>> bins;  // by layer
    std::vector<int> drawing_before{0};  // how many of the layers before each have any to draw
  };
  class SortedCells;

  Level& level_at(int level);
  void add_layer(const CensusLayer& counts, std::size_t layer, double draw_mass);
  std::size_t layer_at(double distance) const;
  void draw_bin(const MovedTile& tile, const SortedCells& cells, std::size_t layer, const Bin& bin,
                std::int64_t& serial, std::vector<Start>& starts) const;

  const TileSource* source_;
  const Timeline* timeline_;
  ConeVolume volume_;
  double min_mass_;
  double longest_move_;
  std::vector<Interval> layers_;
  std::map<int, Level> levels_;
};

}  // namespace pp
