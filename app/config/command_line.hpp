#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "app/config/settings.hpp"

namespace pp::app {

struct Flag {
  std::string name;
  std::string argument;  // empty for a switch
  std::string key;       // that it sets, if any
  std::string help;
};
const std::vector<Flag>& flags();

struct CommandInfo {
  Command command;
  std::string name;
  std::string arguments;
  std::string help;
  std::size_t fewest, most;  // arguments
  unsigned scope;            // of the keys that it can read
};
const std::vector<CommandInfo>& commands();

struct CommandLine {
  Command command = Command::kRun;
  std::vector<std::string> arguments;
  std::vector<std::filesystem::path> configs;
  /// From flags and --set, in the order given.
  std::vector<Entry> entries;
  std::vector<std::filesystem::path> plugin_path;
  std::vector<std::int64_t> seeds;  // rising; empty if not given
  int threads = 0;                  // 0 if not given
  int ranks = 0;                    // for a dry run; 0 if not given
  bool dry_run = false, overwrite = false, resume = false, quiet = false;
  bool help = false, reference = false, version = false;
};

/// `words` lacks the program's name. Throws an InputError that names the word at fault.
CommandLine parse_command_line(std::vector<std::string> words);

}  // namespace pp::app
