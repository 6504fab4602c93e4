#pragma once

#include <mpi.h>

#include <cstdint>
#include <vector>

#include "libpp/halos/sites.hpp"
#include "libpp/lattice/slab.hpp"

namespace pp {

/// A range of x and one of y, through the whole of z.
struct SiteColumn {
  Slab x, y;

  bool empty() const { return x.size() == 0 || y.size() == 0; }
  SiteColumn widened(std::int64_t buffer) const {
    return {{x.begin - buffer, x.end + buffer}, {y.begin - buffer, y.end + buffer}};
  }
};

/// Its name in release 1.1.
using Tile = SiteColumn;

/// Shares the lattice's sites between ranks. A rank's domain is its own slab while slabs are thick. Ranks
/// with thin slabs pool them and split y, so that buffers do not outgrow the domains.
class Domains {
 public:
  Domains(MPI_Comm comm, std::int64_t cells);
  /// Into how many ranges x is cut.
  static std::int64_t pool_count(std::int64_t cells, int ranks);

  MPI_Comm comm() const { return comm_; }
  std::int64_t cells() const { return cells_; }
  const SiteColumn& mine() const { return domains_[rank_]; }
  /// How far a cell lies outside this rank's domain, along x or y, whichever is more.
  std::int64_t distance_to(const Cell& cell) const;
  /// Sets `ranks` to those whose domains lie within `distance` of a cell. With 0, that is its owner.
  void ranks_near(const Cell& cell, std::int64_t distance, std::vector<int>& ranks) const;

  /// This rank's domain is worked through in strips of y. Every rank has this many, though some may be empty.
  std::int64_t tile_count(std::int64_t width) const;
  SiteColumn tile(std::int64_t index, std::int64_t width) const;

 private:
  std::int64_t gap(const Slab& range, std::int64_t index) const;

  MPI_Comm comm_;
  std::int64_t cells_;
  int rank_;
  std::vector<SiteColumn> domains_;
  std::vector<int> pool_starts_;  // the first rank of each pool, and the number of ranks
};

}  // namespace pp
