#pragma once

#include <cstdint>

#include "libpp/core/mpi.hpp"

namespace pp {

/// The planes [begin, end) of x that a rank holds. It may be empty.
struct Slab {
  std::int64_t begin = 0;
  std::int64_t end = 0;

  std::int64_t size() const { return end - begin; }
  bool holds(std::int64_t plane) const { return plane >= begin && plane < end; }
};

/// The slab of `rank` in a cube of `cells` planes.
inline Slab slab_of(std::int64_t cells, int rank, int ranks) {
  return {share_begin(cells, rank, ranks), share_begin(cells, rank + 1, ranks)};
}

inline int owner_of_plane(std::int64_t cells, std::int64_t plane, int ranks) {
  const std::int64_t thin = cells / ranks;
  const std::int64_t thick_slabs = cells % ranks;
  if (plane < thick_slabs * (thin + 1)) return static_cast<int>(plane / (thin + 1));
  return static_cast<int>((plane - thick_slabs) / thin);
}

/// Any index brought into [0, cells).
inline std::int64_t wrap_index(std::int64_t index, std::int64_t cells) {
  if (index >= 0 && index < cells) return index;
  const std::int64_t rest = index % cells;
  return rest < 0 ? rest + cells : rest;
}

/// The wavenumber, in (-cells / 2, cells / 2], that an FFT keeps at this index.
inline std::int64_t signed_wavenumber(std::int64_t index, std::int64_t cells) {
  return index <= cells / 2 ? index : index - cells;
}

}  // namespace pp
