#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "libpp/core/vec3.hpp"

namespace pp {

/// A tile is a cube of kTileCells sites a side. It owns its core, and the field is true only from a few cells
/// outside that. These numbers are part of what a seed means.
inline constexpr int kTileCells = 128;
inline constexpr int kTileCore = 96;
inline constexpr int kTileMargin = (kTileCells - kTileCore) / 2;

using Index3 = std::array<std::int32_t, 3>;

inline Vec3 widen(const Index3& index) { return {1.0 * index[0], 1.0 * index[1], 1.0 * index[2]}; }

/// Whether a sphere, by its centre and radius in Mpc, reaches some part of space.
using Volume = std::function<bool(const Vec3&, double)>;

/// One level's tiles, which are fixed in space. Eight cores make one of the level above, and the observer
/// stands a third of the way across a core at every level, so no face lies in a plane through the observer.
struct TileGrid {
  int level = 0;
  double cell = 1;  // Mpc
  Vec3 offset{};    // of site 0 from the observer, in Mpc

  /// The first site of a tile, margin included.
  Index3 first_site(const Index3& tile) const;
  Vec3 position(const Vec3& site) const { return offset + cell * site; }
  /// Where a tile's first site lies, and the middle of its core.
  Vec3 origin(const Index3& tile) const { return position(widen(first_site(tile))); }
  Vec3 centre(const Index3& tile) const;
  /// The least and greatest distance from the observer of a tile's core, widened by this many cells.
  std::array<double, 2> distances(const Index3& tile, double cells = 0) const;
  /// The index along an axis of the core that holds a coordinate in Mpc.
  std::int32_t tile_at(int axis, double coordinate) const;
  Index3 parent(const Index3& tile) const;

  /// Orders all of space along a Z curve: a tile follows those below it on every axis, and the children of
  /// any ancestor are consecutive.
  std::uint64_t rank(const Index3& tile) const;
  /// The tiles whose cores reach a volume, by rank.
  std::vector<Index3> tiles_in(const Volume& volume) const;
};

}  // namespace pp
