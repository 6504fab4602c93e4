#pragma once

#include <optional>
#include <span>
#include <vector>

#include "maps/paint/parcel.hpp"
#include "maps/unresolved/moved_tile.hpp"
#include "maps/unresolved/projection.hpp"

namespace pp {

/// The runs whose rings a sphere reaches, or comes within `margin` radians of.
std::span<const PixelRun> runs_near(std::span<const PixelRun> runs, const Vec3& centre, double radius,
                                    double margin = 0);

/// The distances of a tile's core, and of a cell around it.
Interval distances_of(const TileGrid& grid, const Index3& tile);

/// The modes of a moved tile's meshes, and room for their values. Those that no map needs are null.
struct MeshModes {
  std::array<const Cube*, 2> matter;  // the density's and the momentum's
  const Potential* potential;
  std::array<Cube*, 4> rooms;  // for those three, and for the peaks
};

/// Sums the tiles of one level along one set of sight lines: those through the maps' pixels, or through the
/// smaller ones that they are split into.
class Projector {
 public:
  /// The pixels and the lens, which may be null, must outlive it.
  Projector(const TileGrid& grid, const PixelSet& pixels, int split, std::size_t map_count,
            const ForegroundLens* lens);

  /// From the observer outward.
  void add_shell(ShellProjection shell) { shells_.push_back(std::move(shell)); }
  std::span<ShellProjection> shells() { return shells_; }
  /// How far in radians a sight line can be from its pixel's centre.
  double reach() const { return bend_ + spread_; }
  bool sees(const Vec3& centre, double radius) const;

  /// About how many values a tile's sums have, and how many steps they take.
  double values_in(const Index3& tile) const;
  double steps_in(const Index3& tile) const;
  MeshNeeds needs_of(const Index3& tile) const;

  /// The sight lines of some of the pixels' runs that may cross a tile.
  std::vector<StripPlace> strips_of(const Index3& tile, std::span<const PixelRun> runs) const;
  /// Adds the sums along those to a parcel.
  void project(const Index3& tile, std::span<const PixelRun> runs, std::vector<StripPlace> strips,
               const MeshModes& modes, Parcel& parcel) const;

 private:
  const PixelSet& sight_pixels() const { return small_ ? *small_ : *pixels_; }
  std::span<const ShellProjection> shells_in(const Interval& distances) const;
  /// Those that a tile at these distances adds to.
  std::vector<std::uint32_t> maps_in(const Interval& distances) const;
  TileMeshes meshes_of(const Index3& tile) const;
  /// It fills in the work's strips.
  void add_strips(std::span<const ShellProjection> shells, StripWork work) const;

  TileGrid grid_;
  const PixelSet* pixels_;
  std::size_t map_count_;
  const ForegroundLens* lens_;
  double bend_;    // the lens's largest
  double spread_;  // of a pixel's small ones about its centre
  std::optional<PixelSet> small_;
  std::vector<ShellProjection> shells_;
};

}  // namespace pp
