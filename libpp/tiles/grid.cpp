#include "libpp/tiles/grid.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace pp {
namespace {

constexpr int kOrderBits = 20;  // for each axis
/// A core is tested as this many halvings' worth of small spheres, which hug a thin cone better than its own.
constexpr int kTestDepth = 4;

/// The sites of tile 0's core that lie before site 0.
int sites_before(int level) { return (level & 1) != 0 ? kTileCore / 3 : 2 * kTileCore / 3; }
/// What makes a first child's index even.
int child_shift(int level) { return level & 1; }

/// What makes the indices of all descendants of tile 0, kOrderBits levels up, run from zero.
std::int32_t order_shift(int level) {
  std::int32_t shift = 0;
  for (int bit = 0; bit < kOrderBits; ++bit) shift |= child_shift(level + bit) << bit;
  return shift;
}

Vec3 corner_of(int child, double step) {
  return {step * (child >> 2), step * (child >> 1 & 1), step * (child & 1)};
}

bool reaches(const Volume& volume, const Vec3& low, double side, int depth) {
  if (!volume(low + corner_of(7, side / 2), side * std::numbers::sqrt3 / 2)) return false;
  for (int child = 0; child < 8 && depth > 0; ++child) {
    if (reaches(volume, low + corner_of(child, side / 2), side / 2, depth - 1)) return true;
  }
  return depth == 0;
}

void collect(const TileGrid& grid, const Volume& volume, const Index3& first, std::int32_t count,
             std::vector<Index3>& tiles) {
  const double side = grid.cell * kTileCore;
  const Vec3 low = grid.centre(first) - corner_of(7, side / 2);
  if (!reaches(volume, low, side * count, count == 1 ? kTestDepth : 0)) return;
  if (count == 1) return tiles.push_back(first);
  const std::int32_t half = count / 2;
  for (int child = 0; child < 8; ++child) {
    collect(
        grid, volume,
        {first[0] + half * (child >> 2), first[1] + half * (child >> 1 & 1), first[2] + half * (child & 1)},
        half, tiles);
  }
}

}  // namespace

Index3 TileGrid::first_site(const Index3& tile) const {
  Index3 site;
  for (int axis = 0; axis < 3; ++axis)
    site[axis] = tile[axis] * kTileCore - sites_before(level) - kTileMargin;
  return site;
}

Vec3 TileGrid::centre(const Index3& tile) const { return origin(tile) + corner_of(7, cell * kTileCells / 2); }

std::array<double, 2> TileGrid::distances(const Index3& tile, double cells) const {
  const double half = cell * (kTileCore / 2.0 + cells);
  Vec3 nearest = centre(tile);
  Vec3 farthest = nearest;
  for (double& x : nearest) x = std::max(0.0, std::abs(x) - half);
  for (double& x : farthest) x = std::abs(x) + half;
  return {norm(nearest), norm(farthest)};
}

std::int32_t TileGrid::tile_at(int axis, double coordinate) const {
  return static_cast<std::int32_t>(
      std::floor(((coordinate - offset[axis]) / cell + sites_before(level)) / kTileCore));
}

Index3 TileGrid::parent(const Index3& tile) const {
  const int shift = child_shift(level);
  return {(tile[0] + shift) >> 1, (tile[1] + shift) >> 1, (tile[2] + shift) >> 1};
}

std::uint64_t TileGrid::rank(const Index3& tile) const {
  const std::int32_t shift = order_shift(level);
  std::uint64_t rank = 0;
  for (int bit = kOrderBits - 1; bit >= 0; --bit) {
    for (const std::int32_t index : tile) rank = rank << 1 | ((index + shift) >> bit & 1);
  }
  return rank;
}

std::vector<Index3> TileGrid::tiles_in(const Volume& volume) const {
  const std::int32_t first = -order_shift(level);
  std::vector<Index3> tiles;
  collect(*this, volume, {first, first, first}, 1 << kOrderBits, tiles);
  return tiles;
}

}  // namespace pp
