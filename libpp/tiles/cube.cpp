#include "libpp/tiles/cube.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr int kMostModes = 128;

/// out = in * (a + b nz + c nz^2) * radial[nz^2], times i if `turned`.
PP_VECTORISED void multiply(const float* in, int count, std::array<float, 3> polynomial, const float* radial,
                            bool turned, float* out) {
  alignas(64) std::array<float, kMostModes> factors;
  for (int nz = 0; nz < count; ++nz) {
    const auto n = static_cast<float>(nz);
    factors[nz] = polynomial[0] + n * (polynomial[1] + n * polynomial[2]);
  }
  if (radial != nullptr) {
    for (std::int64_t nz = 0; nz < count; ++nz) factors[nz] *= radial[nz * nz];
  }
#pragma omp simd
  for (std::int64_t nz = 0; nz < count; ++nz) {
    const float real = in[2 * nz] * factors[nz];
    const float imaginary = in[2 * nz + 1] * factors[nz];
    out[2 * nz] = turned ? -imaginary : real;
    out[2 * nz + 1] = turned ? real : imaginary;
  }
}

PP_VECTORISED void add_weighted(const float* __restrict from, int count, float weight, float* __restrict to) {
  for (int i = 0; i < count; ++i) to[i] += weight * from[i];
}

}  // namespace

Cube::Cube(int cells)
    : cells_(cells),
      row_stride_(mode_stride(cells)),
      plane_stride_(plane_stride(cells)),
      pages_(static_cast<std::size_t>(bytes(cells))),
      scratch_(cells),
      fft_(cells) {}

int Cube::modes_in_row(std::int64_t nx, std::int64_t ny) const {
  const std::int64_t room = cells_ * cells_ / 4 - nx * nx - ny * ny;
  return room > 0 ? static_cast<int>(std::sqrt(static_cast<float>(room - 1))) + 1 : 0;
}

void Cube::clear() { std::fill_n(stored(0, 0), cells_ * plane_stride_, Mode{}); }

void Cube::filter_row(std::int64_t i, std::int64_t j, const ModeFactor& factor, float scale, const Mode* in,
                      Mode* out) const {
  const std::int64_t nx = signed_wavenumber(i, cells_);
  const std::int64_t ny = signed_wavenumber(j, cells_);
  const int count = modes_in_row(nx, ny);
  if (count > 0) {
    const auto [along_x, along_y, along_z] = factor.derivatives;
    const int order = along_x + along_y + along_z;
    const auto unit = static_cast<float>(2 * kPi / cells_);
    for (int n = 0; n < order; ++n) scale *= unit * (n < along_x ? nx : n < along_x + along_y ? ny : 1);
    std::array<float, 3> polynomial{};
    polynomial[along_z] = order == 2 ? -scale : scale;
    multiply(reinterpret_cast<const float*>(in), count, polynomial,
             factor.radial != nullptr ? factor.radial->data() + nx * nx + ny * ny : nullptr, order == 1,
             reinterpret_cast<float*>(out));
  }
  std::fill(out + count, out + cells_ / 2 + 1, Mode{});
}

void Cube::forward(const std::vector<float>* radial) {
  for (int x = 0; x < cells_; ++x) fft_.forward(stored(x, 0));
  const auto scale = static_cast<float>(std::pow(cells_, -3));
  for (int j = 0; j < cells_; ++j) {
    for (int x = 0; x < cells_; ++x) std::copy_n(stored(x, j), cells_ / 2 + 1, scratch_.modes(x));
    fft_.columns(scratch_.modes(), PlaneFft::Direction::kForward);
    for (int i = 0; i < cells_; ++i) filter_row(i, j, {radial}, scale, scratch_.modes(i), stored(i, j));
  }
}

void Cube::backward(const Cube& spectrum, const ModeFactor& factor, int skipped) {
  for (int j = 0; j < cells_; ++j) {
    for (int i = 0; i < cells_; ++i) filter_row(i, j, factor, 1, spectrum.stored(i, j), scratch_.modes(i));
    fft_.columns(scratch_.modes(), PlaneFft::Direction::kBackward);
    for (int x = skipped; x < cells_ - skipped; ++x)
      std::copy_n(scratch_.modes(x), cells_ / 2 + 1, stored(x, j));
  }
  for (int x = skipped; x < cells_ - skipped; ++x) fft_.backward(stored(x, 0));
}

void Cube::add_modes(const Cube& other, float weight) {
  other.for_each_mode_row([&](int nx, int ny, int count) {
    add_weighted(reinterpret_cast<const float*>(other.modes(nx, ny)), 2 * count, weight,
                 reinterpret_cast<float*>(modes(nx, ny)));
  });
}

}  // namespace pp
