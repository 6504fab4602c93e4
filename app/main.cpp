#include <fmt/format.h>

#include <csignal>

#include "app/commands/request.hpp"
#include "app/config/help.hpp"
#include "app/run/failure.hpp"
#include "app/run/machine.hpp"
#include "app/version.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/text.hpp"

namespace pp::app {
namespace {

/// Rank 0 alone reads the files, so that they may be pipes and so that thousands of ranks do not all open
/// them.
std::vector<Entry> read_entries(MPI_Comm comm, const CommandLine& line) {
  std::vector<Entry> entries;
  for (const std::filesystem::path& file : line.configs) {
    std::string text;
    agree_on_failure(comm, [&] {
      if (rank_of(comm) == 0) text = read_text(file, kMaxConfigBytes);
    });
    broadcast(comm, text, 0);
    for (Entry& entry : parse_config(text, file)) entries.push_back(std::move(entry));
  }
  entries.insert(entries.end(), line.entries.begin(), line.entries.end());
  return entries;
}

void run(MPI_Comm comm, const std::vector<std::string>& words) {
  const double start_time = MPI_Wtime();
  const CommandLine line = parse_command_line(words);
  if (line.version) return print_result(comm, fmt::format("ppsky {}\n", kVersion));
  if (line.help) return print_result(comm, help_text(line.command));
  if (line.reference) return print_result(comm, markdown_reference());

  Log log(comm, line.quiet);
  const Request request{comm, start_time, line, read_entries(comm, line), log};
  choose_threads(comm, line.threads);
  switch (request.settings().command) {
    case Command::kRun:
      return make_halos(request);
    case Command::kPaint:
      return paint_catalog(request);
    case Command::kCompare:
    case Command::kStats:
      return analyse(request);
    case Command::kPlugins:
      return show_plugins(request);
  }
}

}  // namespace
}  // namespace pp::app

int main(int argc, char** argv) {
  // A write past a size limit then fails with a message, and a closed log does not end the run.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  const pp::MpiSession session;
  return pp::app::run_and_report([&] { pp::app::run(MPI_COMM_WORLD, {argv + 1, argv + argc}); });
}
