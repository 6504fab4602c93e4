#pragma once

#include <mpi.h>

#include <complex>
#include <cstdint>
#include <memory>

#include "libpp/core/parallel.hpp"

namespace pp {

/// The planes [begin, end) of x that a rank holds. It may be empty.
struct Slab {
  std::int64_t begin = 0;
  std::int64_t end = 0;

  std::int64_t size() const { return end - begin; }
};

/// The slab of `rank` in a cube of `cells` planes.
Slab slab_of(std::int64_t cells, int rank, int ranks);
int owner_of_plane(std::int64_t cells, std::int64_t plane, int ranks);

/// A periodic cube of floats, shared between ranks in slabs of x and transformed in place.
class Field {
 public:
  /// Collective. The values start at zero. `cells` is even.
  Field(MPI_Comm comm, std::int64_t cells);

  std::int64_t cells() const;
  Slab slab() const;
  /// In real space: the `cells` values along z, for an x in this rank's slab.
  float* row(std::int64_t x, std::int64_t y);
  const float* row(std::int64_t x, std::int64_t y) const;

  /// Collective. Neither is normalised: a round trip multiplies by cells^3.
  void forward();
  void backward();

  /// In Fourier space: calls visit(nx, ny, modes) on threads for each of this rank's rows. nx and ny are signed
  /// wavenumbers in units of 2 pi / L, and modes[nz] runs over 0 <= nz <= cells / 2.
  template <class Visit>
  void for_each_mode_row(const Visit& visit);
};

}  // namespace pp
