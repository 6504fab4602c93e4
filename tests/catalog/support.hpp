#pragma once

#include <vector>

#include "libpp/catalog/reader.hpp"
#include "tests/io/support.hpp"

namespace pp::test {

inline const Background& websky() {
  static const Background background{CosmologyParameters{}};
  return background;
}

struct Catalog {
  CatalogInfo info;
  std::vector<Halo> halos;  // all of them, on every rank
  std::string notes, warnings;
};

inline Catalog read_all(const std::filesystem::path& path, const CatalogOptions& options = {},
                        Geometry wanted = Geometry::kUnknown, std::int64_t first_batch = 0) {
  CatalogReader reader(MPI_COMM_WORLD, path, websky(), options, wanted);
  Catalog catalog{reader.info(), {}, "", ""};
  reader.stream(
      [&](std::span<const Halo> halos) {
        const std::vector<Halo> batch = gather_all(MPI_COMM_WORLD, std::vector(halos.begin(), halos.end()));
        catalog.halos.insert(catalog.halos.end(), batch.begin(), batch.end());
      },
      first_batch);
  for (const std::string& note : catalog.info.notes) catalog.notes += note + '\n';
  for (const std::string& warning : catalog.info.warnings) catalog.warnings += warning + '\n';
  return catalog;
}

inline Catalog read_text_catalog(const std::string& text, const CatalogOptions& options = {},
                                 Geometry wanted = Geometry::kUnknown) {
  const Scratch scratch;
  return read_all(scratch.file("halos.txt", text), options, wanted);
}

}  // namespace pp::test
