#include "libpp/lattice/density_file.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <fstream>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

static_assert(std::endian::native == std::endian::little);

// A linear overdensity stays far below this on any lattice; bytes in the wrong order do not.
constexpr float kLargestValue = 1e6F;
// A density or 1 + delta given by mistake has a mean far above this.
constexpr double kLargestMean = 0.1;

/// Returns the sum of the values.
double read_slab(const std::filesystem::path& path, Field& field) {
  const std::int64_t cells = field.cells();
  std::ifstream file(path, std::ios::binary);
  file.seekg(density_file_offset(cells, field.slab().begin));
  double sum = 0;
  for (std::int64_t x = field.slab().begin; x < field.slab().end; ++x) {
    for (std::int64_t y = 0; y < cells; ++y) {
      float* row = field.row(x, y);
      if (!file.read(reinterpret_cast<char*>(row), 4 * cells)) {
        throw InputError(fmt::format("lattice.density_file: cannot read {}", path.string()));
      }
      for (std::int64_t z = 0; z < cells; ++z) {
        sum += row[z];
        if (std::fabs(row[z]) < kLargestValue) continue;
        throw InputError(fmt::format(
            "lattice.density_file: {} holds {} at cell ({}, {}, {}); it must be a linear overdensity in "
            "little-endian float32",
            path.string(), row[z], x, y, z));
      }
    }
  }
  return sum;
}

void close_checked(std::ofstream& file, const std::filesystem::path& path) {
  file.close();
  if (!file) throw Error(fmt::format("cannot write the density field to {}", path.string()));
}

}  // namespace

void check_density_file(const std::filesystem::path& path, std::int64_t cells) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error || !std::ifstream(path)) {
    throw InputError(fmt::format("lattice.density_file: cannot read {}{}", path.string(),
                                 error ? ": " + error.message() : ""));
  }
  const std::int64_t expected = density_file_offset(cells, cells);
  if (size == static_cast<std::uintmax_t>(expected)) return;
  throw InputError(
      fmt::format("lattice.density_file: {} has {} bytes, but lattice.cells = {} needs {} (float32)",
                  path.string(), size, cells, expected));
}

Field read_density_file(MPI_Comm comm, const std::filesystem::path& path, std::int64_t cells) {
  Field field(comm, cells);
  double sum = 0;
  agree_on_failure(comm, [&] { sum = read_slab(path, field); });
  const double mean = sum_all(comm, sum) / std::pow(static_cast<double>(cells), 3);
  if (std::fabs(mean) > kLargestMean) {
    throw InputError(fmt::format(
        "lattice.density_file: the mean of {} is {:.3g}; an overdensity has mean zero", path.string(), mean));
  }
  return field;
}

void write_density_file(const Field& field, const std::filesystem::path& path) {
  agree_on_failure(field.comm(), [&] {
    if (rank_of(field.comm()) != 0) return;
    std::ofstream file(path, std::ios::binary | std::ios::trunc);
    close_checked(file, path);
  });
  agree_on_failure(field.comm(), [&] {
    std::ofstream file(path, std::ios::binary | std::ios::in);
    file.seekp(density_file_offset(field.cells(), field.slab().begin));
    for (std::int64_t x = field.slab().begin; x < field.slab().end; ++x) {
      for (std::int64_t y = 0; y < field.cells(); ++y) {
        file.write(reinterpret_cast<const char*>(field.row(x, y)), 4 * field.cells());
      }
    }
    close_checked(file, path);
  });
}

}  // namespace pp
