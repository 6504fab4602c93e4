// Whole runs of the program, each timed from its start to its exit.

#include <benchmark/benchmark.h>

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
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
  std::int64_t unit_cells = 512;  // the lattice whose FFT is the unit; 0 for none
  int ranks = 1;
  int threads = 2;
  int repetitions = 1;
  const char* config = nullptr;  // a file in configs/
};

// For the ratios that a machine's noise could otherwise decide.
constexpr int kRepeated = 5;

std::vector<std::string> command_for(const Run& run, const fs::path& output) {
  std::vector<std::string> words;
  if (run.ranks > 1) words = {PPSKY_MPIEXEC, "--oversubscribe", "-n", std::to_string(run.ranks)};
  words.insert(words.end(), {PPSKY_PROGRAM, "--threads", std::to_string(run.threads), "--output", output});
  if (run.config != nullptr) words.insert(words.end(), {"--config", fs::path(PPSKY_CONFIG_DIR) / run.config});
  std::istringstream arguments(run.arguments);
  for (std::string word; arguments >> word;) words.push_back(word);
  return words;
}

void record(benchmark::State& state, const Run& run, const ProcessCost& cost, const nlohmann::json& summary) {
  state.SetIterationTime(cost.seconds);
  state.counters["cpu_seconds"] = cost.cpu_seconds;
  state.counters["peak_bytes"] = cost.peak_bytes;
  state.counters["expected_bytes"] = summary.at("expected_peak_memory_bytes").get<double>();
  state.counters["halos"] = summary.at("halos").get<double>();
  for (const auto& [stage, seconds] : summary.at("seconds").items()) {
    state.counters["seconds/" + stage] = seconds.get<double>();
  }
  if (run.unit_cells == 0) return;
  state.counters["unit_seconds"] = fft_unit_seconds(run.unit_cells);
  state.counters["units"] = cost.seconds / fft_unit_seconds(run.unit_cells);
}

void whole_run(benchmark::State& state, const Run& run) {
  const fs::path output = fs::path(PPSKY_SCRATCH_DIR) / "run";
  for ([[maybe_unused]] auto iteration : state) {
    fs::remove_all(output);
    try {
      const ProcessCost cost = run_process(command_for(run, output), output.string() + ".log");
      record(state, run, cost, nlohmann::json::parse(std::ifstream(output / "summary.json")));
    } catch (const std::exception& error) {
      state.SkipWithError(error.what());
    }
  }
  fs::remove_all(output);
}

bool register_runs() {
  const std::string box = "--cells 512 --box 1024", sky = "--lightcone --plugins tsz,cib";
  const std::vector<std::pair<std::string, Run>> runs{
      {"Run/box_256", {"--cells 256 --box 512", 256, 1, 2, kRepeated}},
      {"Run/box_512", {box, 512, 1, 2, kRepeated}},
      {"Run/sky_two_plugins", {sky, 512, 1, 2, kRepeated}},
      {"Run/sky_four_plugins", {sky + ",ksz,kappa"}},
      {"Run/comap_field", {"", 0, 1, 2, 1, "comap.toml"}},
      {"Parallel/one_thread", {box, 0, 1, 1, kRepeated}},
      {"Parallel/two_ranks", {box, 0, 2, 1, kRepeated}},
      {"Parallel/four_ranks", {box, 0, 4, 1}},
      {"Large/box_768", {"--cells 768 --box 1536", 768}},
      {"Large/lightcone_768", {"--lightcone --cells 768 --box 3072", 0}},
      {"Large/nside_8192", {"--lightcone --plugins tsz --nside 8192 --z-max 0.1", 0}},
      {"Large/box_1024", {"--cells 1024 --box 2048", 0}},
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
