#include "libpp/halos/domains.hpp"

#include <algorithm>
#include <cmath>

namespace pp {
namespace {

constexpr std::int64_t kThinnestDomain = 32;
constexpr std::int64_t kThickSlab = 128;

}  // namespace

std::int64_t Domains::pool_count(std::int64_t cells, int ranks) {
  if (cells / ranks >= kThickSlab) return ranks;
  // A square has the least buffer for its area.
  const auto square = static_cast<std::int64_t>(std::ceil(std::sqrt(ranks)));
  return std::clamp<std::int64_t>(cells / kThinnestDomain, 1, square);
}

Domains::Domains(MPI_Comm comm, std::int64_t cells) : comm_(comm), cells_(cells), rank_(rank_of(comm)) {
  const int ranks = size_of(comm);
  const std::int64_t pools = pool_count(cells, ranks);
  for (std::int64_t pool = 0; pool <= pools; ++pool) {
    pool_starts_.push_back(static_cast<int>(share_begin(ranks, pool, pools)));
  }
  for (std::int64_t pool = 0; pool < pools; ++pool) {
    const int first = pool_starts_[pool];
    const int members = pool_starts_[pool + 1] - first;
    const Slab x{slab_of(cells, first, ranks).begin, slab_of(cells, first + members - 1, ranks).end};
    for (int member = 0; member < members; ++member) domains_.push_back({x, slab_of(cells, member, members)});
  }
}

std::int64_t Domains::gap(const Slab& range, std::int64_t index) const {
  if (range.holds(index)) return 0;
  return std::min(wrap_index(range.begin - index, cells_), wrap_index(index - range.end + 1, cells_));
}

std::int64_t Domains::distance_to(const Cell& cell) const {
  return std::max(gap(mine().x, cell[0]), gap(mine().y, cell[1]));
}

void Domains::ranks_near(const Cell& cell, std::int64_t distance, std::vector<int>& ranks) const {
  ranks.clear();
  for (std::size_t pool = 0; pool + 1 < pool_starts_.size(); ++pool) {
    if (gap(domains_[pool_starts_[pool]].x, cell[0]) > distance) continue;
    for (int rank = pool_starts_[pool]; rank < pool_starts_[pool + 1]; ++rank) {
      if (!domains_[rank].empty() && gap(domains_[rank].y, cell[1]) <= distance) ranks.push_back(rank);
    }
  }
}

std::int64_t Domains::tile_count(std::int64_t width) const {
  std::int64_t widest = 0;
  for (const SiteColumn& domain : domains_) widest = std::max(widest, domain.y.size());
  return (widest + width - 1) / width;
}

SiteColumn Domains::tile(std::int64_t index, std::int64_t width) const {
  const Slab& y = mine().y;
  return {mine().x,
          {std::min(y.begin + index * width, y.end), std::min(y.begin + (index + 1) * width, y.end)}};
}

}  // namespace pp
