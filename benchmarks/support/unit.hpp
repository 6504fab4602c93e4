#pragma once

#include <cstdint>

namespace pp {

/// The seconds of one unit: a single-precision real FFTW transform of a cube of `cells` a side, with a
/// measured plan, on two threads. Each size is timed once a process.
double fft_unit_seconds(std::int64_t cells);

}  // namespace pp
