#pragma once

#include <array>
#include <optional>

#include "libpp/lightcone/timeline.hpp"
#include "libpp/tiles/tile_source.hpp"

namespace pp {

/// One tile's sites and where they go, each at the redshift of its own distance. Its steps come in
/// order, and each takes over the room of the one before. For one thread.
class MovedTile {
 public:
  /// Step 1: makes the field. With `distance`, every site is seen at that one's redshift instead.
  void make(const TileSource& source, const Timeline& timeline, int level, const Index3& tile, int lpt_order,
            double density_rms, std::optional<double> distance = std::nullopt);
  const TileGrid& grid() const { return grid_; }
  const Index3& index() const { return index_; }
  const Potential& potential() const { return field_.first; }
  /// The linear overdensity at z = 0 in the core and `beyond` sites around it, under a window from
  /// Cube::radial() that includes k^2.
  const Cube& linear_density(const std::vector<float>& window, int beyond = 0);

  /// Those that mesh_taper() keeps, sharpened to be read by linear interpolation; or all.
  enum class Waves { kTapered, kAll };
  /// Step 2, for drawn halos: finds the displacements by some waves. Step 3 leaves those by all, so asking
  /// for them after it costs nothing.
  void find_displacements(Waves waves);
  /// In Mpc, for a growth factor of 1, of a point in cells from the first site. It is less than a cell from
  /// one of the core.
  Vec3 displacement_at(const Vec3& point) const;

  enum class Meshes { kDensity, kDensityAndMomentum };
  /// Step 3: moves each site, and shares it among the eight nearest nodes of these meshes.
  void move(Meshes meshes);

  /// Node i of a mesh lies this many cells before site i. A lattice that has barely moved is then aliased in
  /// quadrature, so its power is that of one which is well stirred.
  static constexpr double kNodeShift = 0.25;
  /// Step 4: the modes of the overdensity and, if there is one, of (1 + delta) v_r in km/s. They are those
  /// that mesh_taper() keeps, sharpened to be read by linear interpolation.
  std::array<const Cube*, 2> mesh_modes();
  /// After that, these are free.
  std::array<Cube*, 2> spare_cubes() { return {&field_.scratch, &field_.spare}; }

 private:
  std::array<const Cube*, 3> displacements() const {
    return {&field_.scratch, &field_.second.cube, &field_.spare};
  }
  void start_displacements(Waves waves, int margin);
  void finish_displacements(int x);
  LptFactors lpt(double distance) const { return timeline_->lpt(distance_.value_or(distance)); }

  const Timeline* timeline_ = nullptr;
  TileGrid grid_;
  Index3 index_{};
  std::optional<double> distance_;
  TileField field_;
  Vec3 uniform_{};              // the part of the displacement that the cubes lack
  std::optional<Waves> waves_;  // of the displacements. Once set, the first potential has both orders
  Meshes meshes_ = Meshes::kDensity;
  Cube momentum_{kTileCells};
};

}  // namespace pp
