#pragma once

#include <cstdint>
#include <filesystem>

#include "libpp/lattice/field.hpp"

namespace pp {

// A density file is raw little-endian float32 in C order [x][y][z]. Each rank reads and writes its own slab.

inline std::int64_t density_file_offset(std::int64_t cells, std::int64_t plane) {
  return 4 * plane * cells * cells;
}

/// Throws an InputError unless the file can be read and has the size of this lattice.
void check_density_file(const std::filesystem::path& path, std::int64_t cells);
/// Collective. Both throw an InputError if the values cannot be an overdensity.
void check_density_values(MPI_Comm comm, const std::filesystem::path& path, std::int64_t cells);
Field read_density_file(MPI_Comm comm, const std::filesystem::path& path, std::int64_t cells);
/// Collective.
void write_density_file(const Field& field, const std::filesystem::path& path);

}  // namespace pp
