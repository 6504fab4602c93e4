#include "libpp/halos/tile_rows.hpp"

#include <algorithm>
#include <array>

namespace pp {
namespace {

constexpr int kRowsTag = 75;

/// The place of a lattice index in a range that may wrap round the box, or -1.
std::int64_t place_in(const Slab& range, std::int64_t index, std::int64_t cells) {
  const std::int64_t place = wrap_index(index - range.begin, cells);
  return place < range.size() ? place : -1;
}

/// Calls visit(x, y, rows) for runs of rows that lie together in a table. They cover the extent's part of
/// `planes` once: by rising x, then from the start of its y.
template <class Visit>
void for_each_run(const SiteColumn& extent, const Slab& planes, std::int64_t cells, const Visit& visit) {
  const std::int64_t width = std::min(extent.y.size(), cells);
  const std::int64_t y = wrap_index(extent.y.begin, cells);
  for (std::int64_t x = planes.begin; x < planes.end; ++x) {
    if (place_in(extent.x, x, cells) < 0) continue;
    visit(x, y, std::min(width, cells - y));
    if (y + width > cells) visit(x, 0, y + width - cells);
  }
}

/// Collective. The extent's rows of other ranks, in the order of for_each_run(). They are sent from where
/// they lie.
template <int Channels>
Pages fetch_rows(const SiteTable<Channels>& table, const SiteColumn& extent) {
  MPI_Comm comm = table.comm();
  const std::int64_t cells = table.cells();
  const std::int64_t row_bytes = table.row_bytes(cells);
  const std::array<Slab, 2> others{{{0, table.slab().begin}, {table.slab().end, cells}}};
  std::int64_t wanted = 0;
  for (const Slab& planes : others)
    for_each_run(extent, planes, cells,
                 [&](std::int64_t, std::int64_t, std::int64_t rows) { wanted += rows; });
  Pages fetched;
  agree_on_failure(comm, [&] { fetched = Pages(wanted * row_bytes); });
  const std::vector<SiteColumn> extents = gather_all(comm, std::vector{extent});

  // Counted in rows, a message of any size fits MPI's 32 bits.
  MPI_Datatype row = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(static_cast<int>(row_bytes), MPI_BYTE, &row);
  MPI_Type_commit(&row);
  std::vector<MPI_Request> requests;
  auto* room = fetched.as<std::byte>();
  for (const Slab& planes : others) {
    for_each_run(extent, planes, cells, [&](std::int64_t x, std::int64_t, std::int64_t rows) {
      MPI_Irecv(room, static_cast<int>(rows), row, owner_of_plane(cells, x, size_of(comm)), kRowsTag, comm,
                &requests.emplace_back());
      room += rows * row_bytes;
    });
  }
  for (int rank = 0; rank < std::ssize(extents); ++rank) {
    if (rank == rank_of(comm)) continue;
    for_each_run(extents[rank], table.slab(), cells, [&](std::int64_t x, std::int64_t y, std::int64_t rows) {
      MPI_Isend(table.row(x, y).bytes(), static_cast<int>(rows), row, rank, kRowsTag, comm,
                &requests.emplace_back());
    });
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
  MPI_Type_free(&row);
  return fetched;
}

}  // namespace

template <int Channels>
TileRows::TileRows(const SiteTable<Channels>& table, const SiteColumn& tile, std::int64_t buffer)
    : channels_(Channels),
      cells_(table.cells()),
      extent_(tile.empty() ? SiteColumn{} : tile.widened(buffer)),
      fetched_(fetch_rows(table, extent_)) {
  rows_.resize(extent_.x.size() * x_stride());
  const std::int64_t row_bytes = table.row_bytes(cells_);
  const std::byte* arrived = fetched_.as<std::byte>();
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

template TileRows::TileRows(const StrainTable&, const SiteColumn&, std::int64_t);
template TileRows::TileRows(const VectorTable&, const SiteColumn&, std::int64_t);

std::int64_t TileRows::reach_from(const Cell& cell) const {
  return std::min({cell[0] - extent_.x.begin, extent_.x.end - 1 - cell[0], cell[1] - extent_.y.begin,
                   extent_.y.end - 1 - cell[1]});
}

}  // namespace pp
