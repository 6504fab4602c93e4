#pragma once

#include <cstdint>

namespace pp {

/// The seconds of one unit: a single-precision real FFTW transform of a cube of `cells` a side, with a
/// measured plan, on two threads.
double time_fft_unit(std::int64_t cells);
/// The same, timed once a process for each size.
double fft_unit_seconds(std::int64_t cells);

}  // namespace pp
