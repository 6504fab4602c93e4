#include "libpp/lattice/density_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <fstream>
#include <span>
#include <vector>

#include "libpp/core/error.hpp"
#include "libpp/io/file.hpp"

namespace pp {
namespace {

static_assert(std::endian::native == std::endian::little);

// A linear overdensity stays far below this on any lattice; bytes in the wrong order do not.
constexpr float kLargestValue = 1e6F;
// A density or 1 + delta given by mistake has a mean far above this.
constexpr double kLargestMean = 0.1;

double checked_sum(const std::filesystem::path& path, std::int64_t x, std::int64_t y,
                   std::span<const float> row) {
  double sum = 0;
  for (std::size_t z = 0; z < row.size(); ++z) {
    sum += row[z];
    if (std::fabs(row[z]) < kLargestValue) continue;
    throw InputError(fmt::format(
        "lattice.density_file: {} holds {} at cell ({}, {}, {}); it must be a linear overdensity in "
        "little-endian float32",
        path.string(), row[z], x, y, z));
  }
  return sum;
}

/// Reads and checks this rank's slab, a row at a time, into the room that `row_at(x, y)` gives. Collective.
template <class Rows>
void read_rows(MPI_Comm comm, const std::filesystem::path& path, std::int64_t cells, const Rows& row_at) {
  const Slab slab = slab_of(cells, rank_of(comm), size_of(comm));
  double sum = 0;
  agree_on_failure(comm, [&] {
    std::ifstream file(path, std::ios::binary);
    file.seekg(density_file_offset(cells, slab.begin));
    for (std::int64_t x = slab.begin; x < slab.end; ++x) {
      for (std::int64_t y = 0; y < cells; ++y) {
        float* row = row_at(x, y);
        if (!file.read(reinterpret_cast<char*>(row), 4 * cells)) {
          throw InputError(fmt::format("lattice.density_file: cannot read {}", path.string()));
        }
        sum += checked_sum(path, x, y, {row, row + cells});
      }
    }
  });
  const double mean = sum_all(comm, sum) / std::pow(static_cast<double>(cells), 3);
  if (std::fabs(mean) > kLargestMean) {
    throw InputError(fmt::format(
        "lattice.density_file: the mean of {} is {:.3g}; an overdensity has mean zero", path.string(), mean));
  }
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

void check_density_values(MPI_Comm comm, const std::filesystem::path& path, std::int64_t cells) {
  std::vector<float> row(cells);
  read_rows(comm, path, cells, [&](std::int64_t, std::int64_t) { return row.data(); });
}

Field read_density_file(MPI_Comm comm, const std::filesystem::path& path, std::int64_t cells) {
  Field field(comm, cells);
  read_rows(comm, path, cells, [&](std::int64_t x, std::int64_t y) { return field.row(x, y); });
  return field;
}

void write_density_file(const Field& field, const std::filesystem::path& path) {
  const std::int64_t cells = field.cells();
  agree_on_failure(field.comm(), [&] {
    if (rank_of(field.comm()) == 0) write_file(path, "");
  });
  agree_on_failure(field.comm(), [&] {
    OutputFile file(path, OutputFile::Mode::kKeep);
    std::vector<float> plane(cells * cells);
    for (std::int64_t x = field.slab().begin; x < field.slab().end; ++x) {
      for (std::int64_t y = 0; y < cells; ++y) std::copy_n(field.row(x, y), cells, &plane[y * cells]);
      file.write_at(density_file_offset(cells, x), std::as_bytes(std::span(plane)));
    }
    file.sync();
  });
}

}  // namespace pp
