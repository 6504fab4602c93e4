#include "libpp/halos/tile_rows.hpp"

#include <algorithm>

namespace pp {
namespace {

/// The place of a lattice index in a range that may wrap round the box, or -1.
std::int64_t place_in(const Slab& range, std::int64_t index, std::int64_t cells) {
  const std::int64_t place = wrap_index(index - range.begin, cells);
  return place < range.size() ? place : -1;
}

/// The rows of this rank that another's extent needs, each once: by rising x, then from the start of its y.
template <int Channels>
std::vector<std::byte> pack_rows(const SiteTable<Channels>& table, const Tile& extent) {
  const std::int64_t cells = table.cells();
  const std::int64_t width = std::min(extent.y.size(), cells);
  std::vector<std::int64_t> planes;
  for (std::int64_t x = table.slab().begin; x < table.slab().end; ++x) {
    if (place_in(extent.x, x, cells) >= 0) planes.push_back(x);
  }
  std::vector<std::byte> bytes;
  bytes.reserve(planes.size() * width * table.row_bytes(cells));
  for (const std::int64_t x : planes) {
    for (std::int64_t j = 0; j < width; ++j) {
      const std::byte* row = table.row(x, wrap_index(extent.y.begin + j, cells)).bytes();
      bytes.insert(bytes.end(), row, row + table.row_bytes(cells));
    }
  }
  return bytes;
}

}  // namespace

template <int Channels>
TileRows::TileRows(const SiteTable<Channels>& table, const Tile& tile, std::int64_t buffer)
    : channels_(Channels), cells_(table.cells()), extent_(tile.empty() ? Tile{} : tile.widened(buffer)) {
  const std::vector<Tile> extents = gather_all(table.comm(), std::vector{extent_});
  std::vector<std::vector<std::byte>> outgoing(extents.size());
  for (int rank = 0; rank < std::ssize(extents); ++rank) {
    if (rank != rank_of(table.comm())) outgoing[rank] = pack_rows(table, extents[rank]);
  }
  fetched_ = exchange(table.comm(), outgoing);

  rows_.resize(extent_.x.size() * x_stride());
  const std::int64_t row_bytes = table.row_bytes(cells_);
  const std::byte* arrived = fetched_.data();
  for (std::int64_t x = 0; x < cells_; ++x) {
    const std::int64_t first = place_in(extent_.x, x, cells_);
    if (first < 0) continue;
    const bool local = table.slab().holds(x);
    for (std::int64_t i = first; i < extent_.x.size(); i += cells_) {
      for (std::int64_t j = 0; j < x_stride(); ++j) {
        rows_[i * x_stride() + j] = local ? table.row(x, wrap_index(extent_.y.begin + j, cells_))
                                          : SiteRow(arrived + wrap_index(j, cells_) * row_bytes);
      }
    }
    if (!local) arrived += std::min(x_stride(), cells_) * row_bytes;
  }
}

template TileRows::TileRows(const StrainTable&, const Tile&, std::int64_t);
template TileRows::TileRows(const VectorTable&, const Tile&, std::int64_t);

std::int64_t TileRows::reach_from(const Cell& cell) const {
  return std::min({cell[0] - extent_.x.begin, extent_.x.end - 1 - cell[0], cell[1] - extent_.y.begin,
                   extent_.y.end - 1 - cell[1]});
}

}  // namespace pp
