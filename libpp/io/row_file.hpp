#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "libpp/io/file.hpp"

namespace pp {

/// A header of fixed length, then rows of equal width.
struct RowLayout {
  std::int64_t row_bytes;
  /// The header for this many rows.
  std::function<std::string(std::int64_t rows)> header;
  /// The file is padded with zeros to a multiple of this.
  std::int64_t block_bytes = 1;
};

/// A file that all ranks append to. Rank 0 alone touches the disk, a few megabytes at a time, so no file
/// system has to keep several writers coherent. Every method is collective, and a failure throws on every
/// rank.
class RowFile {
 public:
  /// With `resume_rows`, an earlier file is cut back to that many rows; otherwise it is replaced.
  RowFile(MPI_Comm comm, const std::filesystem::path& path, RowLayout layout,
          std::optional<std::int64_t> resume_rows = std::nullopt);

  /// Writes the bytes of this rank's items [first, first + count) to `out`.
  using Encoder = std::function<void(std::size_t first, std::size_t count, std::byte* out)>;
  /// Appends each rank's items, in rank order. An item is a row, or an equal part of one.
  void append(std::size_t items, std::size_t item_bytes, const Encoder& encode);
  /// Both put all rows on the disk and return their count; close() also completes the header.
  std::int64_t flush();
  std::int64_t close();

 private:
  MPI_Comm comm_;
  RowLayout layout_;
  std::unique_ptr<OutputFile> file_;  // on rank 0
  std::int64_t header_bytes_ = 0;
  std::int64_t data_bytes_ = 0;
};

}  // namespace pp
