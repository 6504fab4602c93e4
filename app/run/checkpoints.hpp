#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pp::app {

/// Each rank's saved work, by name. Every method is collective.
///
/// A name has two files on each rank, written in turn, each with a serial number and a checksum. Whenever a
/// run dies, one of the two is whole on every rank, and that one is read. A save waits for the disk, so that
/// a full one is an error at once and the older file is not written over until the newer is safe.
class Checkpoints {
 public:
  /// An empty path holds nothing.
  Checkpoints(MPI_Comm comm, std::filesystem::path folder);

  /// Saves the parts end to end.
  void save(const std::string& name, const std::vector<std::span<const std::byte>>& parts);
  /// The size of this rank's parts in the last whole save, or 0 if that had fewer ranks. Present on all ranks
  /// or on none.
  std::optional<std::size_t> size(const std::string& name);
  /// Fills the parts. Each is a stretch of what all ranks' saved parts make end to end, so the ranks need not
  /// be as many, nor share it as they did.
  void load(const std::string& name, const std::vector<std::span<std::byte>>& parts);

 private:
  struct Header {
    std::uint64_t serial = 0;  // from 1
    std::uint64_t ranks = 0;
    std::uint64_t parts = 0;  // their sizes follow, and then the parts
    std::uint64_t bytes = 0;  // of all that follows
    std::uint64_t checksum = 0;
  };

  std::filesystem::path file(const std::string& name, std::uint64_t serial, std::int64_t rank) const;
  static Header verify(const std::filesystem::path& file);
  Header whole_save(const std::string& name, int slot) const;
  Header& newest(const std::string& name);
  /// Of each saved rank's parts, one rank after another.
  std::vector<std::uint64_t> saved_sizes(const std::string& name);

  MPI_Comm comm_;
  std::filesystem::path folder_;
  std::map<std::string, Header> newest_;
};

/// The CRC-32 of a file's bytes from an offset on.
std::uint64_t checksum_of(const std::filesystem::path& file, std::size_t offset = 0);

}  // namespace pp::app
