#include "libpp/lattice/plane_fft.hpp"

#include <fftw3.h>

#include <cstring>
#include <map>
#include <mutex>

#include "libpp/core/simd.hpp"

// FFTW's untimed plans are fast only for contiguous complex data. So columns are turned into rows, a cache
// line of them at a time, and real rows go in pairs.

namespace pp {
namespace {

constexpr std::int64_t kBlock = 8;  // columns in a cache line

fftwf_complex* raw(Mode* modes) { return reinterpret_cast<fftwf_complex*>(modes); }
float* floats(Mode* modes) { return reinterpret_cast<float*>(modes); }

/// From one buffered column to the next: whole cache lines, and an odd number of them.
std::int64_t line_stride(std::int64_t cells) { return ((cells + kBlock - 1) / kBlock | 1) * kBlock; }
std::size_t buffer_bytes(std::int64_t cells) { return (kBlock + 1) * line_stride(cells) * sizeof(Mode); }

/// to[j][i] = from[i][j] for a square of four.
inline void transpose_four(const Mode* from, std::int64_t from_stride, Mode* to, std::int64_t to_stride) {
  using Four __attribute__((vector_size(32), aligned(8), may_alias)) = double;  // a mode has a double's size
  const auto in = [&](int i) -> const Four& {
    return *reinterpret_cast<const Four*>(from + i * from_stride);
  };
  const auto out = [&](int j) -> Four& { return *reinterpret_cast<Four*>(to + j * to_stride); };
  const Four even_top = __builtin_shufflevector(in(0), in(1), 0, 4, 2, 6);
  const Four odd_top = __builtin_shufflevector(in(0), in(1), 1, 5, 3, 7);
  const Four even_bottom = __builtin_shufflevector(in(2), in(3), 0, 4, 2, 6);
  const Four odd_bottom = __builtin_shufflevector(in(2), in(3), 1, 5, 3, 7);
  out(0) = __builtin_shufflevector(even_top, even_bottom, 0, 1, 4, 5);
  out(1) = __builtin_shufflevector(odd_top, odd_bottom, 0, 1, 4, 5);
  out(2) = __builtin_shufflevector(even_top, even_bottom, 2, 3, 6, 7);
  out(3) = __builtin_shufflevector(odd_top, odd_bottom, 2, 3, 6, 7);
}

/// Copies a block of columns of a plane into lines, or back.
template <bool ToLines>
inline void transpose_block(Mode* columns, std::int64_t cells, Mode* lines) {
  const std::int64_t stride = mode_stride(cells);
  const std::int64_t line = line_stride(cells);
  for (std::int64_t i = 0; i + 4 <= cells; i += 4) {
    for (std::int64_t j = 0; j < kBlock; j += 4) {
      Mode* in_plane = columns + i * stride + j;
      Mode* in_lines = lines + j * line + i;
      ToLines ? transpose_four(in_plane, stride, in_lines, line)
              : transpose_four(in_lines, line, in_plane, stride);
    }
    // The next block's lines are fetched while this one is transformed.
    for (std::int64_t row = i; ToLines && row < i + 4; ++row)
      __builtin_prefetch(columns + row * stride + kBlock, 1, 2);
  }
  for (std::int64_t i = cells / 4 * 4; i < cells; ++i) {
    for (std::int64_t j = 0; j < kBlock; ++j) {
      ToLines ? lines[j * line + i] = columns[i * stride + j] : columns[i * stride + j] = lines[j * line + i];
    }
  }
}

PP_VECTORISED void columns_to_lines(Mode* columns, std::int64_t cells, Mode* lines) {
  transpose_block<true>(columns, cells, lines);
}

PP_VECTORISED void lines_to_columns(Mode* columns, std::int64_t cells, Mode* lines) {
  transpose_block<false>(columns, cells, lines);
}

/// All the modes of a + i b, from the halves that two real rows keep.
PP_VECTORISED void join_rows(const float* __restrict a, const float* __restrict b, std::int64_t cells,
                             float* __restrict both, float* __restrict mirrored) {
  for (std::int64_t k = 0; k < cells; k += 2) {
    both[k] = a[k] - b[k + 1];
    both[k + 1] = a[k + 1] + b[k];
    mirrored[k] = a[k] + b[k + 1];
    mirrored[k + 1] = b[k] - a[k + 1];
  }
  for (std::int64_t k = 1; k < cells / 2; ++k) {
    std::uint64_t mode = 0;
    std::memcpy(&mode, mirrored + 2 * k, sizeof mode);
    std::memcpy(both + 2 * (cells - k), &mode, sizeof mode);
  }
  for (const std::int64_t k : {std::int64_t{0}, cells}) {
    both[k] = a[k];
    both[k + 1] = b[k];
  }
}

PP_VECTORISED void split_rows(const float* __restrict both, std::int64_t cells, float* __restrict a,
                              float* __restrict b) {
  for (std::int64_t z = 0; z < cells; ++z) {
    a[z] = both[2 * z];
    b[z] = both[2 * z + 1];
  }
}

}  // namespace

struct PlaneFft::Plans {
  fftwf_plan forward, backward, real_forward;
};

const PlaneFft::Plans& PlaneFft::plans_for(std::int64_t cells) {
  static std::mutex mutex;
  static std::map<std::int64_t, Plans> known;
  const std::lock_guard lock(mutex);
  if (const auto found = known.find(cells); found != known.end()) return found->second;
  const Pages buffer(buffer_bytes(cells));
  const int n = static_cast<int>(cells);
  fftwf_complex* in = raw(buffer.as<Mode>());
  fftwf_complex* out = in + line_stride(cells);
  return known[cells] = {fftwf_plan_dft_1d(n, in, out, FFTW_FORWARD, FFTW_ESTIMATE),
                         fftwf_plan_dft_1d(n, in, out, FFTW_BACKWARD, FFTW_ESTIMATE),
                         fftwf_plan_dft_r2c_1d(n, buffer.as<float>(), out, FFTW_ESTIMATE)};
}

PlaneFft::PlaneFft(std::int64_t cells)
    : cells_(cells), plans_(&plans_for(cells)), buffer_(buffer_bytes(cells)) {}

void PlaneFft::columns(Mode* plane, Direction direction) {
  const std::int64_t line = line_stride(cells_);
  Mode* lines = buffer_.as<Mode>();
  fftwf_plan plan = direction == Direction::kForward ? plans_->forward : plans_->backward;
  for (std::int64_t first = 0; first <= cells_ / 2; first += kBlock) {
    // Each line is transformed into the place of the one before it.
    columns_to_lines(plane + first, cells_, lines + line);
    for (std::int64_t j = 0; j < kBlock && first + j <= cells_ / 2; ++j) {
      fftwf_execute_dft(plan, raw(lines + (j + 1) * line), raw(lines + j * line));
    }
    lines_to_columns(plane + first, cells_, lines);
  }
}

void PlaneFft::forward(Mode* plane) {
  const std::int64_t stride = mode_stride(cells_);
  for (Mode* row = plane; row < plane + cells_ * stride; row += stride) {
    std::memcpy(buffer_.as<float>(), row, cells_ * sizeof(float));
    fftwf_execute_dft_r2c(plans_->real_forward, buffer_.as<float>(), raw(row));
  }
  columns(plane, Direction::kForward);
}

void PlaneFft::backward(Mode* plane) {
  columns(plane, Direction::kBackward);
  const std::int64_t stride = mode_stride(cells_);
  Mode* in = buffer_.as<Mode>();
  Mode* out = in + line_stride(cells_);
  for (Mode* row = plane; row < plane + cells_ * stride; row += 2 * stride) {
    join_rows(floats(row), floats(row + stride), cells_, floats(in), floats(out));
    fftwf_execute_dft(plans_->backward, raw(in), raw(out));
    split_rows(floats(out), cells_, floats(row), floats(row + stride));
  }
}

}  // namespace pp
