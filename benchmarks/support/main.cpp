#include <benchmark/benchmark.h>

#include "benchmarks/support/process.hpp"
#include "libpp/core/mpi.hpp"

int main(int argc, char** argv) {
  pp::keep_environment();
  const pp::MpiSession session;
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
}
