#include "libpp/lattice/radial_filter.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

PP_VECTORISED void multiply(const float* values, int length, const float* in, float* out) {
#pragma omp simd
  for (int nz = 0; nz < length; ++nz) {
    const int square = nz * nz;
    const float factor = values[square];
    out[2L * nz] = factor * in[2L * nz];
    out[2L * nz + 1] = factor * in[2L * nz + 1];
  }
}

}  // namespace

RadialFilter::RadialFilter(std::int64_t cells, double box, const std::function<double(double)>& window)
    : length_(static_cast<int>(cells / 2 + 1)), values_(3 * (cells / 2) * (cells / 2) + 1) {
  constexpr std::int64_t kChunk = 4096;
  const auto count = static_cast<std::int64_t>(values_.size());
  parallel_for((count + kChunk - 1) / kChunk, [&](std::int64_t chunk) {
    for (std::int64_t n2 = chunk * kChunk; n2 < std::min(count, (chunk + 1) * kChunk); ++n2) {
      values_[n2] = static_cast<float>(window(2 * kPi / box * std::sqrt(static_cast<double>(n2))));
    }
  });
}

void RadialFilter::operator()(std::int64_t nx, std::int64_t ny, const Mode* in, Mode* out) const {
  multiply(&values_[nx * nx + ny * ny], length_, reinterpret_cast<const float*>(in),
           reinterpret_cast<float*>(out));
}

void RadialFilter::apply(Field& field) const {
  field.for_each_mode_row(
      [&](std::int64_t nx, std::int64_t ny, Mode* modes) { (*this)(nx, ny, modes, modes); });
}

}  // namespace pp
