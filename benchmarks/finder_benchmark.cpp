#include <benchmark/benchmark.h>

#include <string>

#include "benchmarks/support/unit.hpp"
#include "libpp/halos/finder.hpp"
#include "libpp/lightcone/lightcone.hpp"

namespace pp {
namespace {

const Cosmology& cosmology() {
  static const Cosmology websky;
  return websky;
}

/// Reports each stage's time as a counter, in FFT units of the same lattice.
class StageUnits : public Monitor {
 public:
  explicit StageUnits(benchmark::State& state) : state_(state), unit_(fft_unit_seconds(state.range(0))) {}

  /// An empty name ends the last stage.
  void stage(const std::string& name) override {
    const double now = MPI_Wtime();
    if (!name_.empty()) {
      for (const std::string& key : {name_, std::string("units")}) {
        benchmark::Counter& counter = state_.counters[key];
        counter = {counter.value + (now - start_) / unit_, benchmark::Counter::kAvgIterations};
      }
    }
    name_ = name;
    start_ = now;
  }

 private:
  benchmark::State& state_;
  double unit_;
  std::string name_;
  double start_ = 0;
};

Lattice lattice_of(std::int64_t cells, double cell_size) {
  LatticeConfig config;
  config.cells = cells;
  config.box = cell_size * static_cast<double>(cells);
  return {MPI_COMM_WORLD, cosmology(), config};
}

void discard(std::span<const Halo> halos) { benchmark::DoNotOptimize(halos.data()); }

void transform(benchmark::State& state) {
  StageUnits monitor(state);
  Field field(MPI_COMM_WORLD, state.range(0));
  field.forward();  // touches the pages
  while (state.KeepRunning()) {
    monitor.stage("backward");
    field.backward();
    monitor.stage("forward");
    field.forward();
    monitor.stage("");
  }
}

void box(benchmark::State& state) {
  StageUnits monitor(state);
  while (state.KeepRunning()) {
    Lattice lattice = lattice_of(state.range(0), 2);
    find_box_halos(lattice, {}, 0, monitor, discard);
    monitor.stage("");
  }
}

void lightcone(benchmark::State& state) {
  StageUnits monitor(state);
  HaloConfig config;
  config.abundance_match = true;
  while (state.KeepRunning()) {
    Lattice lattice = lattice_of(state.range(0), 4);
    Lightcone cone(lattice, config, {}, {}, monitor);
    monitor.stage("replicas");
    for (std::int64_t piece = 0; piece < cone.piece_count(); ++piece) cone.stream_piece(piece, discard);
    monitor.stage("");
  }
}

BENCHMARK(transform)->Name("Finder/fft")->Arg(256)->Arg(512)->UseRealTime()->Unit(benchmark::kMillisecond);
BENCHMARK(box)->Name("Finder/box")->Arg(256)->Arg(512)->UseRealTime()->Unit(benchmark::kSecond);
BENCHMARK(lightcone)->Name("Finder/lightcone")->Arg(256)->UseRealTime()->Unit(benchmark::kSecond);

}  // namespace
}  // namespace pp
