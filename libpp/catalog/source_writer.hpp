#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>

#include "libpp/catalog/header.hpp"
#include "libpp/core/vec3.hpp"
#include "libpp/io/row_file.hpp"

namespace pp {

/// A point source at one frequency.
struct BrightSource {
  Vec3 direction{};  // of any length but zero
  float flux_jy = 0;
  float frequency_ghz = 0;
  float redshift = 0;
  float host_mass = 0;  // M200m in Msun
  std::int64_t host_id = 0;
  float observed_redshift = 0;
};

/// Streams sources into a FITS table, in the way of CatalogWriter. Every method is collective.
class SourceWriter {
 public:
  /// `extra` joins the header, to record such things as the flux limit.
  SourceWriter(MPI_Comm comm, const std::filesystem::path& path, const RunHeader& header,
               const Cards& extra = {}, std::optional<std::int64_t> resume_rows = std::nullopt);

  void write(std::span<const BrightSource> sources);
  std::int64_t flush() { return file_.flush(); }
  std::int64_t close() { return file_.close(); }

 private:
  RowFile file_;
};

}  // namespace pp
