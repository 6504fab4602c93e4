#pragma once

#include <mpi.h>

#include <filesystem>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "app/run/folder_lock.hpp"
#include "app/run/log.hpp"

namespace pp::app {

struct OutputPlan {
  std::filesystem::path directory;
  /// The JSON file that the work writes. The names of the others are added to it, which marks them as
  /// ppsky's.
  std::string record = "summary.json";
  /// Every file that will come. If one does not, nothing is published, unless they are optional.
  std::vector<std::string> names;
  bool names_optional = false;
  /// Earlier results that --overwrite leaves, if this work does not write them.
  std::set<std::string> spared;
  std::vector<std::filesystem::path> inputs;
  /// The text of run.toml; empty for work that has none and cannot resume.
  std::string parameters;
  /// What else must be the same to resume, as TOML: the way it is run, and the input files' contents.
  std::string conditions;
  std::string input_marks;
  double bytes = 0;
  bool overwrite = false;
  bool resume = false;
};

/// Where work puts its files until all are whole. Both paths are empty if it is to write none.
struct Staging {
  std::filesystem::path files;
  std::filesystem::path checkpoints;

  /// Any other file in `files` is published too, under its own name.
  std::filesystem::path operator/(const std::string& name) const { return files / (name + ".part"); }
};

/// Why produce_output() would refuse the plan now, if it would. It changes no file. Collective.
std::optional<std::string> output_refusal(MPI_Comm comm, const OutputPlan& plan, Log& log);

/// Locks the folder, checks that nothing would be lost, runs the work, and gives its files their names. If
/// the work fails, earlier results stay as they were, and so do checkpoints that --resume can use. It is
/// false if --resume found the work already done. Collective.
bool produce_output(MPI_Comm comm, const OutputPlan& plan, Log& log,
                    const std::function<void(const Staging&)>& work);

}  // namespace pp::app
