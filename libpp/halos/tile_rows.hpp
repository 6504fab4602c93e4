#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "libpp/halos/domains.hpp"
#include "libpp/lattice/site_table.hpp"

namespace pp {

/// The rows of a SiteTable in a tile and its buffer. Those of other ranks are fetched, and this rank's are
/// read where they lie.
class TileRows {
 public:
  /// Collective. An empty tile fetches nothing.
  template <int Channels>
  TileRows(const SiteTable<Channels>& table, const SiteColumn& tile, std::int64_t buffer);
  TileRows(const TileRows&) = delete;
  TileRows& operator=(const TileRows&) = delete;

  int channels() const { return channels_; }
  std::int64_t cells() const { return cells_; }
  /// The row through a cell of the tile. That at (dx, dy) from it is dx * x_stride() + dy further on.
  const SiteRow* row_through(const Cell& cell) const {
    return &rows_[(cell[0] - extent_.x.begin) * x_stride() + cell[1] - extent_.y.begin];
  }
  std::int64_t x_stride() const { return extent_.y.size(); }
  /// The largest |dx| and |dy| that can be read around a cell of the tile.
  std::int64_t reach_from(const Cell& cell) const;

 private:
  int channels_;
  std::int64_t cells_;
  SiteColumn extent_;
  Pages fetched_;
  std::vector<SiteRow> rows_;
};

}  // namespace pp
