#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace pp {

/// What a whole process cost, from its start to its exit.
struct ProcessCost {
  double seconds = 0;
  double cpu_seconds = 0;  // of all its threads and children
  double peak_bytes = 0;   // resident, in the largest of its processes
};

/// Call it before MPI starts: MPI adds variables that would make a child join this job.
void keep_environment();

/// Runs a command under GNU time, with its output and errors in `log`. Throws an Error if it fails.
ProcessCost run_process(const std::vector<std::string>& command, const std::filesystem::path& log);

}  // namespace pp
