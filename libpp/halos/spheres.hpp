#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "libpp/halos/tile_rows.hpp"

namespace pp {

// A lattice sphere is the sites within some whole squared distance of its centre.

/// The largest offset along an axis in a lattice sphere.
inline int reach_of(int squared_radius) {
  return static_cast<int>(std::sqrt(static_cast<double>(squared_radius)));
}

/// Whether any site lies at this squared distance: all but 4^a (8 b + 7) are sums of three squares.
inline bool has_sites(int squared_radius) {
  while (squared_radius > 0 && squared_radius % 4 == 0) squared_radius /= 4;
  return squared_radius % 8 != 7;
}

/// Sums of a table's channels over the lattice spheres around one site. For one thread.
class SphereSums {
 public:
  using Sums = std::array<float, 8>;

  /// Starts again around a cell of the tile.
  void centre_on(const TileRows& rows, const Cell& cell);
  /// Makes the sums known out to this sphere, unless it reaches beyond the tile's buffer.
  bool extend_to(int squared_radius);
  /// Entries beyond the table's channels mean nothing.
  const Sums& within(int squared_radius) const { return sums_[squared_radius]; }
  float volume(int squared_radius) const { return volumes_[squared_radius]; }

 private:
  void count_sites(int squared_radius);

  const TileRows* rows_ = nullptr;
  Cell cell_{};
  int known_ = -1;
  std::vector<Sums> sums_;
  std::vector<float> volumes_;
  std::vector<std::array<std::int32_t, 2>> z_offsets_;  // of the values at +dz and -dz in a row
};

}  // namespace pp
