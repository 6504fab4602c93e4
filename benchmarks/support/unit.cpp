#include "benchmarks/support/unit.hpp"

#include <fftw3.h>

#include <algorithm>
#include <chrono>
#include <map>
#include <memory>
#include <new>
#include <vector>

namespace pp {
namespace {

constexpr int kThreads = 2;
constexpr int kRepeats = 7;

}  // namespace

double time_fft_unit(std::int64_t cells) {
  const auto size = static_cast<std::size_t>(cells * cells * (cells + 2));
  const std::unique_ptr<float, decltype(&fftwf_free)> data(fftwf_alloc_real(size), fftwf_free);
  if (!data) throw std::bad_alloc();

  fftwf_init_threads();
  const int threads_before = fftwf_planner_nthreads();
  fftwf_plan_with_nthreads(kThreads);
  const int n = static_cast<int>(cells);
  fftwf_plan plan =
      fftwf_plan_dft_r2c_3d(n, n, n, data.get(), reinterpret_cast<fftwf_complex*>(data.get()), FFTW_MEASURE);
  fftwf_plan_with_nthreads(threads_before);

  std::vector<double> seconds;
  for (int repeat = 0; repeat < kRepeats; ++repeat) {
    for (std::size_t i = 0; i < size; ++i) data.get()[i] = static_cast<float>(i % 251) - 125;
    const auto start = std::chrono::steady_clock::now();
    fftwf_execute(plan);
    seconds.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  fftwf_destroy_plan(plan);
  // The stages timed in this process must not profit from this planning.
  fftwf_forget_wisdom();
  std::ranges::sort(seconds);
  return seconds[kRepeats / 2];
}

double fft_unit_seconds(std::int64_t cells) {
  static std::map<std::int64_t, double> known;
  if (!known.contains(cells)) known[cells] = time_fft_unit(cells);
  return known[cells];
}

}  // namespace pp
