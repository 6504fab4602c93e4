#include <fmt/format.h>

#include <csignal>

#include "app/commands/request.hpp"
#include "app/config/help.hpp"
#include "app/run/failure.hpp"
#include "app/run/launcher.hpp"
#include "app/run/machine.hpp"
#include "app/version.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp::app {
namespace {

/// The version or the help, if the command line is sound and asks for it.
std::optional<std::string> page_asked_for(const std::vector<std::string>& words) {
  try {
    const CommandLine line = parse_command_line(words);
    if (line.version) return fmt::format("ppsky {}\n", kVersion);
    if (line.help) return help_text(line.command);
    if (line.reference) return markdown_reference();
  } catch (const std::exception&) {
    return std::nullopt;  // The run reports it, once for all ranks.
  }
  return std::nullopt;
}

/// A dry run stops after the first, since the rest need the same.
void run_each_seed(const Request& request) {
  const std::filesystem::path folder = request.settings().output.directory;
  for (const std::int64_t seed : request.line.seeds) {
    Log log(request.comm, request.line.quiet);
    Request one{request.comm, MPI_Wtime(), request.line, request.entries, log};
    one.entries.push_back({"lattice.seed", seed, "--seeds", {}, std::nullopt});
    one.entries.push_back(
        {"output.directory", fmt::format("seed_{}", seed), "--seeds", folder, std::nullopt});
    make_halos(one);
    if (request.line.dry_run)
      return print_result(request.comm, fmt::format("That is for one of {}.\n",
                                                    counted(std::ssize(request.line.seeds), "seed")));
  }
}

void run(MPI_Comm comm, const std::vector<std::string>& words) {
  const double start_time = MPI_Wtime();
  const CommandLine line = parse_command_line(words);
  Log log(comm, line.quiet);
  const Request request{comm, start_time, line, read_entries(comm, line), log};
  choose_threads(comm, line.threads);
  const Command command = request.settings().command;
  if (!line.seeds.empty() && command != Command::kRun)
    throw InputError("--seeds is for runs; to measure their results together, give ppsky stats their folder");
  switch (command) {
    case Command::kRun:
      return line.seeds.empty() ? make_halos(request) : run_each_seed(request);
    case Command::kPaint:
      return paint_catalog(request);
    case Command::kCompare:
    case Command::kStats:
      return analyse(request);
    case Command::kPlugins:
      return show_plugins(request);
  }
}

int start(const std::vector<std::string>& words) {
  const Launch launch = this_launch();
  // These need no MPI, which may be unable to start here.
  if (const std::optional<std::string> page = page_asked_for(words))
    return launch.task == 0 ? run_without_mpi([&] { print_result(*page); }) : 0;
  if (launch.tasks > 1 && !mpi_can_join(launch))
    return run_without_mpi([&] { refuse_separate_tasks(launch); });
  const MpiSession session;
  return run_and_report([&] {
    if (launch.tasks > 1 && size_of(MPI_COMM_WORLD) == 1) refuse_separate_tasks(launch);
    run(MPI_COMM_WORLD, words);
  });
}

}  // namespace
}  // namespace pp::app

int main(int argc, char** argv) {
  // A write past a size limit then fails with a message, and a closed log does not end the run.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  return pp::app::start({argv + 1, argv + argc});
}
