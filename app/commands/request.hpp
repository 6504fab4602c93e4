#pragma once

#include <mpi.h>

#include <filesystem>
#include <vector>

#include "app/commands/caller.hpp"
#include "app/config/command_line.hpp"
#include "app/run/log.hpp"

namespace pp::app {

/// What the user asked for. It is the same on every rank.
struct Request {
  MPI_Comm comm;
  double start_time;
  CommandLine line;
  /// Those of the configuration files, then those of the command line.
  std::vector<Entry> entries;
  Log& log;
  Caller* caller = nullptr;

  bool writes() const { return caller == nullptr || caller->writes; }
  /// The entries applied to the defaults, or to what a file says about the run that made it.
  Settings settings(const RunHeader& header = {}) const;
  /// Where plugins are looked up: --plugin-path, PPSKY_PLUGIN_PATH, then those installed with the program.
  std::vector<std::filesystem::path> plugin_path() const;
};

/// Whether a file's halos are from the field that the settings describe.
bool has_field_of(const RunHeader& header, const Settings& settings);
/// Whether they are, and the file says how they were found.
bool is_own(const RunHeader& header, const Settings& settings);
/// Whether a key describes how such a file's halos were found or drawn, so that only the file can set it.
bool is_the_catalogues(const std::string& key);

/// Rank 0 alone reads the files, so that they may be pipes and so that thousands of ranks do not all open
/// them.
std::vector<Entry> read_entries(MPI_Comm comm, const CommandLine& line);

/// The commands. Each is collective.
void make_halos(const Request& request);
void paint_catalog(const Request& request);
void analyse(const Request& request);
void show_plugins(const Request& request);

}  // namespace pp::app
