#pragma once

#include <array>
#include <cstdint>

#include "libpp/lattice/plane_fft.hpp"

namespace pp {

/// White noise of unit variance in Fourier space. A mode depends on the seed and its signed wavenumbers
/// alone, so lattices of any size in one box share the modes that they have in common. This mapping is what a
/// seed means: it must never change.
struct Noise {
  std::int64_t cells;
  std::uint64_t seed;
  bool fixed_amplitude;

  /// modes[nz] for 0 <= nz <= cells / 2, with the symmetry of a real field.
  void fill_row(std::int64_t nx, std::int64_t ny, Mode* modes) const;
};

inline constexpr int kNoiseRows = 4;

/// White noise of unit variance in real space, for rows along z at successive y of one level of the endless
/// field. A value depends on the seed, the level and its site alone, and this mapping too must never change.
/// The first y is a multiple of kNoiseRows, and the rows' length one of 64.
void fill_site_noise(std::uint64_t seed, int level, const std::array<std::int32_t, 3>& first,
                     const std::array<float*, kNoiseRows>& rows, int count);

}  // namespace pp
