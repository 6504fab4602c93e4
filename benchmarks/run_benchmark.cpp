// Whole runs of the program, each timed from its start to its exit.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
#include <numeric>
#include <sstream>
#include <string>
#include <vector>

#include "benchmarks/support/process.hpp"
#include "benchmarks/support/unit.hpp"

namespace pp {
namespace {

namespace fs = std::filesystem;

struct Run {
  std::string arguments;
  int ranks = 1;
  int threads = 2;
  int repetitions = 1;
  const char* config = nullptr;  // a file in configs/

  /// More ranks than cores cannot be timed, so their work is counted.
  bool is_traced() const { return ranks * threads > 2; }
};

// For the ratios that a machine's noise could otherwise decide.
constexpr int kRepeated = 3;
constexpr std::int64_t kUnitCells = 512;

std::vector<std::string> arguments_of(const Run& run) {
  std::vector<std::string> words{"--threads", std::to_string(run.threads)};
  if (run.config != nullptr) words.insert(words.end(), {"--config", fs::path(PPSKY_CONFIG_DIR) / run.config});
  std::istringstream arguments(run.arguments);
  for (std::string word; arguments >> word;) words.push_back(word);
  return words;
}

std::vector<std::string> command_for(const Run& run, const fs::path& output) {
  std::vector<std::string> words;
  if (run.ranks > 1) words = {PPSKY_MPIEXEC, "--oversubscribe", "-n", std::to_string(run.ranks)};
  if (run.is_traced())
    words.insert(words.end(),
                 {"env", "LD_PRELOAD=" PPSKY_TRACER, "PPSKY_TRACE=" + (output / "trace").string()});
  words.insert(words.end(), {PPSKY_PROGRAM, "--output", output});
  std::ranges::copy(arguments_of(run), std::back_inserter(words));
  return words;
}

/// With a core for each rank, a run would take the sum of the longest work between the ranks' meetings.
void record_traces(benchmark::State& state, const fs::path& output, int ranks) {
  std::vector<double> sent(ranks), longest;
  double work = 0;
  for (int rank = 0; rank < ranks; ++rank) {
    std::ifstream trace(output / ("trace." + std::to_string(rank)));
    if (!(trace >> sent[rank])) throw std::runtime_error("a rank left no trace");
    std::size_t meeting = 0;
    for (double seconds = 0; trace >> seconds; ++meeting) {
      if (meeting == longest.size()) longest.push_back(0);
      longest[meeting] = std::max(longest[meeting], seconds);
      work += seconds;
    }
  }
  state.counters["work_seconds"] = work;
  state.counters["path_seconds"] = std::reduce(longest.begin(), longest.end());
  state.counters["meetings"] = static_cast<double>(longest.size());
  state.counters["least_sent_bytes"] = std::ranges::min(sent);
  state.counters["most_sent_bytes"] = std::ranges::max(sent);
}

void record(benchmark::State& state, const ProcessCost& cost, const nlohmann::json& summary) {
  state.SetIterationTime(cost.seconds);
  state.counters["cpu_seconds"] = cost.cpu_seconds;
  state.counters["peak_bytes"] = cost.peak_bytes;
  state.counters["halos"] = summary.at("halos").get<double>();
  for (const auto& [stage, seconds] : summary.at("seconds").items()) {
    state.counters["seconds/" + stage] = seconds.get<double>();
  }
  // Anew for each run, since one moment's speed would scale every figure.
  const double unit = time_fft_unit(kUnitCells);
  state.counters["unit_seconds"] = unit;
  state.counters["units"] = cost.seconds / unit;
}

void whole_run(benchmark::State& state, const Run& run) {
  const fs::path output = fs::path(PPSKY_SCRATCH_DIR) / "run";
  state.SetLabel(nlohmann::json(arguments_of(run)).dump());
  for ([[maybe_unused]] auto iteration : state) {
    fs::remove_all(output);
    try {
      const ProcessCost cost = run_process(command_for(run, output), output.string() + ".log");
      record(state, cost, nlohmann::json::parse(std::ifstream(output / "summary.json")));
      if (run.is_traced()) record_traces(state, output, run.ranks);
    } catch (const std::exception& error) {
      state.SkipWithError(error.what());
    }
  }
  fs::remove_all(output);
}

bool register_runs() {
  const std::string box = "--cells 512 --box 1024", sky = "--lightcone --plugins tsz,cib";
  const std::string cone = "--lightcone --resolve-mass 4e12 --ra 40 --dec 25 --radius ";
  const std::vector<std::pair<std::string, Run>> runs{
      {"Run/sky", {sky}},
      {"Run/box_sky", {sky + " --box 1024"}},
      {"Run/box_512", {box, 1, 2, kRepeated}},
      {"Run/narrow_cone", {cone + "1"}},
      {"Run/comap_field", {"", 1, 2, 1, "comap.toml"}},
      {"Run/kappa_sky", {"--plugins kappa"}},
      {"Parallel/four_ranks", {sky, 4, 1}},
      {"Parallel/sixteen_ranks", {sky, 16, 1}},
      {"Large/wide_cone", {cone + "16.3"}},
      {"Large/sky_nside_4096", {sky + " --nside 4096"}},
  };
  for (const auto& [name, run] : runs) {
    benchmark::RegisterBenchmark(name.c_str(), whole_run, run)
        ->UseManualTime()
        ->Iterations(1)
        ->Repetitions(run.repetitions)
        ->Unit(benchmark::kSecond);
  }
  return true;
}

[[maybe_unused]] const bool kRegistered = register_runs();

}  // namespace
}  // namespace pp
