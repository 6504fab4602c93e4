#pragma once

#include <mpi.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace pp::app {

/// A limit on memory. Ranks of one node whose limits have the same source share it, unless it is
/// `per_process`.
struct MemoryLimit {
  double bytes;
  std::string source;  // such as "the container's limit (/sys/fs/cgroup/memory.max)"
  bool per_process = false;
};

/// Physical memory, and the limits of control groups, Slurm and ulimit. `root` holds proc/ and sys/.
std::vector<MemoryLimit> memory_limits(const std::filesystem::path& root = "/");
/// The cores' worth of time that control groups allow, if they set a quota.
std::optional<double> cpu_quota(const std::filesystem::path& root = "/");

/// Why ranks that each need this much do not fit, or nothing. Collective, and the same on every rank.
std::optional<std::string> memory_shortfall(MPI_Comm comm, double bytes_per_rank);
/// Why this much more does not fit in a folder, which need not exist yet, or nothing.
std::optional<std::string> disk_shortfall(const std::filesystem::path& folder, double bytes);

/// Sets this rank's threads: `requested` unless 0, else OMP_NUM_THREADS, else its fair share. Collective.
void choose_threads(MPI_Comm comm, int requested);

/// This process's resident memory: now, and the most so far.
double resident_bytes();
double peak_resident_bytes();

}  // namespace pp::app
