#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <sstream>
#include <string>
#include <string_view>

#include "libpp/catalog/reader.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/text.hpp"

/// A parser may accept its input or throw an InputError. Anything else, or a broken promise, is a finding.
namespace pp::fuzz {

inline void require(bool promise) {
  if (!promise) std::abort();
}

template <class Parse>
void accept_or_refuse(const Parse& parse) {
  try {
    parse();
  } catch (const InputError& error) {
    require(*error.what() != '\0');
  }
}

inline std::string_view as_text(const std::uint8_t* data, std::size_t size) {
  return {reinterpret_cast<const char*>(data), size};
}

inline LineReader lines_of(std::string_view bytes) {
  return {std::make_unique<std::istringstream>(std::string(bytes)), "input"};
}

/// A file in memory that holds these bytes until the next call.
inline std::filesystem::path file_of(std::string_view bytes) {
  static const int descriptor = memfd_create("input", 0);
  require(ftruncate(descriptor, 0) == 0 &&
          pwrite(descriptor, bytes.data(), bytes.size(), 0) == std::ssize(bytes));
  return "/proc/self/fd/" + std::to_string(descriptor);
}

/// A catalogue that was accepted must stream all its rows, finite and within its bounds, without an error.
inline void read_catalog(const std::filesystem::path& path, const CatalogOptions& options) {
  static const MpiSession session;
  static const Background background{CosmologyParameters{}};
  std::unique_ptr<CatalogReader> reader;
  accept_or_refuse(
      [&] { reader = std::make_unique<CatalogReader>(MPI_COMM_SELF, path, background, options); });
  if (!reader) return;
  const CatalogInfo& info = reader->info();
  std::int64_t rows = 0;
  reader->stream([&](std::span<const Halo> halos) {
    rows += std::ssize(halos);
    for (const Halo& halo : halos) {
      require(
          std::isfinite(norm(widen(halo.position)) + norm(widen(halo.velocity)) + norm(widen(halo.initial))));
      require(halo.mass > 0 && halo.mass <= 1.01 * info.mass_max);
      require(std::abs(halo.redshift - std::clamp<double>(halo.redshift, info.z_min, info.z_max)) < 1e-3);
    }
  });
  require(rows == info.rows);
}

}  // namespace pp::fuzz
