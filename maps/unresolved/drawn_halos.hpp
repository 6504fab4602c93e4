#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/core/cone.hpp"
#include "libpp/lightcone/resolution.hpp"
#include "maps/unresolved/census.hpp"
#include "maps/unresolved/fine_field.hpp"
#include "maps/unresolved/found_sites.hpp"
#include "maps/unresolved/moved_tile.hpp"
#include "maps/unresolved/shells.hpp"
#include "maps/unresolved/sorted_sites.hpp"

namespace pp {

/// The missing halos that are drawn one by one. They are proposed at a tile's sites by their conditional mass
/// function, move with them, and are then kept and moved on by the fine field. Both steps give Tinker's bias.
///
/// A level draws halos up to a top mass: the lightest found halo's in the finder's cells, and an eighth of
/// that with each halving of the cells. So a halo spans about as many cells whatever the maps ask for.
///
/// Heavy ones, from an eighth of the top mass up, see the sites' density smoothed to that mass, and keep out
/// of the halos above it. On sharper peaks they would pile up where there is room for one. They move by all
/// of a tile's waves, which carry them into those halos. Light ones leave the shortest to the fine field, so
/// that no wave moves them twice, and start a little up the density's slope, as peaks do.
///
/// Each mass bin of each brick has its own random stream, which proposes all of Tinker's halos and keeps the
/// missing share. So a halo does not depend on the ranks, the cone, the plugins or the lighter halos that are
/// drawn.
class DrawnHalos {
 public:
  /// Some bricks of a tile, and the halos that they are likely to hold.
  struct Part {
    int first_brick, end_brick;
    double halos;
  };

  enum Kind { kLight, kHeavy };
  /// A tile's densities for each kind. One that no halo needs is empty.
  using Densities = std::array<SiteDensities, 2>;

  /// The distances that the census must cover for halos that end up within these.
  static Interval reach_of(const TileSource& source, const Interval& distances);

  /// Halos from `min_mass` up are wanted where they end in `volume`. The catalogue's come from the levels of
  /// `listed`, and the others from those of `unlisted`, or from coarser ones if they exceed the top mass.
  /// Both cover the census, which counts the halos from `min_mass` and from the finder's lightest up.
  DrawnHalos(const TileSource& source, const Timeline& timeline, const std::vector<CensusLayer>& census,
             const ConeVolume& volume, double min_mass, const Resolution& finder,
             std::span<const Shell> listed, std::span<const Shell> unlisted);

  /// The levels that it draws from, rising.
  std::vector<int> levels() const;
  /// Where a level's halos start, and where the wanted ones do.
  Interval distances(int level) const;
  Volume starts(int level) const;
  /// A tile's parts that may hold wanted halos. They bound the memory, and are cut alike in every cone.
  std::vector<Part> parts_of(int level, const Index3& tile) const;
  /// How many halos from this mass up are expected in the volume, its margin aside.
  double expected(double mass) const;

  /// Before a level is drawn from. The field must last until it is done.
  void prepare(int level, const FineField& fine);
  /// Between the tile's first and second steps.
  void read(MovedTile& tile, Densities& densities) const;
  /// Takes the tile's second step. Heavy halos may also be drawn after its third. `halos` holds only this
  /// part's, and stays in the order of their bricks, so that it does not matter where parts are cut.
  void draw(Kind kind, MovedTile& tile, const Densities& densities, const Part& part,
            std::vector<Halo>& halos) const;

 private:
  struct Bin {
    int index;
    double all;        // halos to a cell
    double kept;       // the share of them that is missing
    double log_slope;  // of the mass function across the bin
    double bias;
    SortedSites::Weights weights{};  // a site's chance, relative to the mean
    double climb = 0;                // in cells, for a slope of one step to a cell
    FineField::Law fine{};
  };
  /// The bins that follow one density.
  struct Group {
    std::vector<std::vector<Bin>> bins;  // by layer
    std::vector<float> window{};         // gives the density in steps
    std::optional<FoundSites> found{};
  };
  struct Level {
    std::array<Group, 2> groups;             // by kind
    std::vector<FoundSites::Layer> heavier;  // by layer: the halos above its top mass
    std::vector<double> missing;             // by layer: halos to a cell, whether they are wanted or not
    std::vector<int> drawing_before{0};      // how many of the layers before each have any to draw
  };
  class Brick;

  void add_layer(const CensusLayer& counts, std::size_t layer, int listed_level, int unlisted_level);
  /// Heavier halos are found, or drawn from larger cells.
  double top_mass(int level) const;
  bool is_heavy(int bin, int level) const;
  FoundSites::Layer heavier_than(int level, const CensusLayer& counts) const;
  void prepare(int level, Kind kind, const FineField& fine);
  /// Whether what starts within `slack` Mpc of a layer can end at a wanted distance.
  bool reaches(std::size_t layer, double slack) const;

  const TileSource* source_;
  const Timeline* timeline_;
  ConeVolume volume_;
  double min_mass_;
  Resolution finder_;
  double longest_move_;
  std::vector<Interval> layers_;
  std::map<int, Level> levels_;
};

}  // namespace pp
