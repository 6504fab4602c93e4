#include "app/commands/run_files.hpp"

#include "app/analysis/subjects.hpp"
#include "app/run/summary.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp::app {
namespace {

/// False if the folder holds no finished run.
bool add_results(const std::filesystem::path& folder, std::vector<std::filesystem::path>& files) {
  const std::vector<std::string> names = recorded_files(folder / "summary.json");
  for (const std::string& name : names) {
    if (name.ends_with(".fits") && !name.starts_with("sources_") && !name.starts_with("cube_"))
      files.push_back(folder / name);
  }
  return !names.empty();
}

}  // namespace

std::vector<std::filesystem::path> files_of_runs(const Request& request) {
  std::vector<std::filesystem::path> files;
  agree_on_failure(request.comm, [&] {
    for (const std::string& argument : request.line.arguments) {
      std::error_code ignored;
      if (!std::filesystem::is_directory(argument, ignored)) {
        files.emplace_back(argument);
        continue;
      }
      const std::size_t before = files.size();
      const std::vector<std::filesystem::path> seeds = seed_folders_in(argument);
      if (seeds.empty()) add_results(argument, files);
      for (const std::filesystem::path& seed : seeds) {
        if (!add_results(seed, files))
          request.log.warn(seed.string() + " holds no finished run, and is left out");
      }
      if (files.size() == before)
        throw InputError(argument + " is a directory that holds no finished run with halos or maps");
    }
  });
  return files;
}

}  // namespace pp::app
