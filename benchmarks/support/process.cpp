#include "benchmarks/support/process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <fstream>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

std::vector<std::string>& kept_environment() {
  static std::vector<std::string> variables;
  return variables;
}

std::vector<char*> c_strings(std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (auto& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  return pointers;
}

}  // namespace

void keep_environment() {
  for (char** variable = environ; *variable != nullptr; ++variable)
    kept_environment().emplace_back(*variable);
}

ProcessCost run_process(const std::vector<std::string>& command, const std::filesystem::path& log) {
  // A direct child would inherit this process's peak memory as its own, so GNU time stands between them.
  const std::string usage = log.string() + ".usage";
  std::vector<std::string> words{"time", "--format=%U %S %M", "--output=" + usage};
  words.insert(words.end(), command.begin(), command.end());

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0644);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  const auto start = std::chrono::steady_clock::now();
  pid_t child = 0;
  const int failure = posix_spawnp(&child, "time", &actions, nullptr, c_strings(words).data(),
                                   c_strings(kept_environment()).data());
  posix_spawn_file_actions_destroy(&actions);
  if (failure != 0) throw Error("cannot start GNU time, from the Debian package `time`");
  int status = 0;
  if (waitpid(child, &status, 0) != child || status != 0) throw Error("the run failed; see " + log.string());
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

  double user = 0, system = 0, kibibytes = 0;
  if (!(std::ifstream(usage) >> user >> system >> kibibytes)) throw Error("cannot read " + usage);
  return {elapsed.count(), user + system, kibibytes * 1024};
}

}  // namespace pp
