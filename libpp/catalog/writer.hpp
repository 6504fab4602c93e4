#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string_view>

#include "libpp/catalog/halo.hpp"
#include "libpp/catalog/header.hpp"
#include "libpp/io/row_file.hpp"

namespace pp {

enum class ExportFormat { kFits, kPksc, kXgpaint };

/// From "fits", "pksc" or "xgpaint". Throws an InputError that lists them.
ExportFormat parse_export_format(std::string_view name);
/// halos.fits, halos.pksc or halos.h5.
std::string_view file_name(ExportFormat format);
/// Of a box's halo, and of one in any geometry.
std::int64_t bytes_per_halo(ExportFormat format);
std::int64_t bytes_per_halo(ExportFormat format, Geometry geometry);

/// Streams halos into one file, in rank order within each batch. Every method is collective, and a failed
/// write throws on every rank. The caller gives the file its final name after close().
class CatalogWriter {
 public:
  /// Starts the file, or goes on from a count that flush() returned. `header` needs a cosmology.
  CatalogWriter(MPI_Comm comm, const std::filesystem::path& path, ExportFormat format,
                const RunHeader& header, std::optional<std::int64_t> resume_rows = std::nullopt);

  void write(std::span<const Halo> halos);
  /// Puts all rows on the disk, and returns their count to keep in a checkpoint.
  std::int64_t flush() { return file_.flush(); }
  /// Completes the file, and returns its row count. A closed file can still be resumed.
  std::int64_t close() { return file_.close(); }

 private:
  ExportFormat format_;
  Geometry geometry_;
  double matter_density_;
  RowFile file_;
};

}  // namespace pp
