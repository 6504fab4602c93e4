#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "libpp/tiles/cube.hpp"
#include "libpp/tiles/grid.hpp"
#include "maps/unresolved/interval.hpp"

namespace pp {

/// A core is cut into bricks of this many sites a side, which are drawn from apart.
inline constexpr int kBrickSide = 24;
inline constexpr int kBricksInRow = kTileCore / kBrickSide;
inline constexpr int kBricks = kBricksInRow * kBricksInRow * kBricksInRow;

/// A brick's first site, from its tile's.
inline Index3 brick_start(int brick) {
  return {kTileMargin + brick / kBricksInRow / kBricksInRow * kBrickSide,
          kTileMargin + brick / kBricksInRow % kBricksInRow * kBrickSide,
          kTileMargin + brick % kBricksInRow * kBrickSide};
}

/// The layer that holds a distance, or else the nearest.
std::size_t layer_at(std::span<const Interval> layers, double distance);

/// The linear density at a core's sites, in steps.
class SiteDensities {
 public:
  static constexpr int kSteps = 64;
  static constexpr double kStepsPerSigma = 6;
  /// The step of the sites that give no halo. Hardly any is as empty by itself.
  static constexpr int kTaken = 0;

  /// For a density in steps about a mean of zero.
  static std::uint8_t step_of(float density) {
    return static_cast<std::uint8_t>(std::min(std::max(density + kSteps / 2.F, 0.F), kSteps - 1.F));
  }

  void read(const Cube& steps);
  void clear() { values_.clear(); }
  bool empty() const { return values_.empty(); }
  /// A site outside the core is passed over.
  void take(const Index3& site);
  /// In steps to a cell, at a site of the core.
  Vec3 slope_at(const Index3& site) const;
  /// From a site of the core, along z.
  const std::uint8_t* row(const Index3& site) const { return &values_[index_of(site)]; }

 private:
  static int index_of(const Index3& site) {
    return ((site[0] - kTileMargin) * kTileCore + site[1] - kTileMargin) * kTileCore + site[2] - kTileMargin;
  }

  std::vector<std::uint8_t> values_;
};

/// A brick's sites, by layer and then by density.
class SortedSites {
 public:
  using Weights = std::array<float, SiteDensities::kSteps>;

  void sort(const TileGrid& grid, const Index3& tile, int brick, const SiteDensities& densities,
            std::span<const Interval> layers);

  std::size_t first_layer() const { return first_layer_; }
  std::size_t end_layer() const { return first_layer_ + counts_.size(); }
  /// How many of a layer's sites have each density.
  const Weights& counts(std::size_t layer) const { return counts_[layer - first_layer_]; }
  /// One of those, for a place in (0, 1) among them. It counts from the tile's first site.
  Index3 site(std::size_t layer, int density, float place) const;

 private:
  Index3 start_{};
  std::size_t first_layer_ = 0;
  std::vector<Weights> counts_;
  std::vector<std::int32_t> starts_;                 // by key
  std::vector<std::uint16_t> keys_, ranks_, sites_;  // a site's rank is among those of its key
};

}  // namespace pp
