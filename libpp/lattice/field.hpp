#pragma once

#include <mpi.h>

#include <complex>
#include <cstdint>
#include <functional>

#include "libpp/core/parallel.hpp"
#include "libpp/lattice/pages.hpp"
#include "libpp/lattice/plane_fft.hpp"
#include "libpp/lattice/slab.hpp"

namespace pp {

/// A periodic cube of floats, shared between ranks in slabs of x and transformed in place.
class Field {
 public:
  /// Collective. The values start at zero. `cells` is even.
  Field(MPI_Comm comm, std::int64_t cells);

  /// What a slab of this many planes occupies.
  static std::int64_t bytes(std::int64_t cells, std::int64_t planes) {
    return planes * cells * mode_stride(cells) * static_cast<std::int64_t>(sizeof(Mode));
  }

  MPI_Comm comm() const { return comm_; }
  std::int64_t cells() const { return cells_; }
  Slab slab() const { return slab_; }
  /// In real space: the `cells` values along z, for an x in this rank's slab.
  float* row(std::int64_t x, std::int64_t y) { return reinterpret_cast<float*>(stored_row(x, y)); }
  const float* row(std::int64_t x, std::int64_t y) const {
    return reinterpret_cast<const float*>(stored_row(x, y));
  }

  /// Collective. Neither is normalised: a round trip multiplies by cells^3.
  void forward();
  void backward();

  /// In Fourier space: calls visit(nx, ny, modes) on threads for each of this rank's rows. nx and ny are
  /// signed wavenumbers in units of 2 pi / L, and modes[nz] runs over 0 <= nz <= cells / 2.
  template <class Visit>
  void for_each_mode_row(const Visit& visit) {
    parallel_for(slab_.size(), [&](std::int64_t plane) {
      const std::int64_t j = slab_.begin + plane;
      for (std::int64_t i = 0; i < cells_; ++i) {
        visit(signed_wavenumber(i, cells_), signed_wavenumber(j, cells_), mode_row(i, j));
      }
    });
  }

  /// In Fourier space: the row that for_each_mode_row() visits at (nx, ny), here or in a field of the same
  /// size.
  const Mode* modes_at(std::int64_t nx, std::int64_t ny) const {
    return mode_row(wrap_index(nx, cells_), wrap_index(ny, cells_));
  }

  /// Writes a row of modes, given the row at the same (nx, ny) of another field.
  using RowFilter = std::function<void(std::int64_t nx, std::int64_t ny, const Mode* in, Mode* out)>;
  /// The first half of backward(), of a filtered `spectrum`, which may be this field. Collective. It leaves
  /// planes of x that hold the modes (ny, nz), so several fields can be finished from one, plane by plane.
  void backward_along_x(const Field& spectrum, const RowFilter& filter);
  /// After backward_along_x(): the modes along z at index j of ny, for an x in this rank's slab.
  const Mode* plane_modes(std::int64_t x, std::int64_t j) const { return stored_row(x, j); }

  /// The second half of backward(), for one plane, from any thread.
  void finish_plane(std::int64_t x, PlaneFft& fft) { fft.backward(stored_row(x, 0)); }

  /// Gives back the memory of the planes before x, whose values are lost.
  void discard_before(std::int64_t x) { pages_.discard_front(bytes(cells_, x - slab_.begin)); }

 private:
  Mode* stored_row(std::int64_t plane, std::int64_t row) const {
    return pages_.as<Mode>() + ((plane - slab_.begin) * cells_ + row) * stride_;
  }
  /// In Fourier space a rank holds the ny of its slab. Only rows that change rank are transposed.
  Mode* mode_row(std::int64_t i, std::int64_t j) const {
    return slab_.holds(i) ? stored_row(i, j) : stored_row(j, i);
  }
  void transform_planes(PlaneFft::Direction direction);
  void transform_along_x(const Field& source, const RowFilter& filter, PlaneFft::Direction direction);
  void swap_rows_between_ranks();
  void swap_rows_with(int partner);

  MPI_Comm comm_;
  std::int64_t cells_;
  std::int64_t stride_;
  Slab slab_;
  Pages pages_;
};

}  // namespace pp
