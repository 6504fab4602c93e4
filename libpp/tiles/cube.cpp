#include "libpp/tiles/cube.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <stdexcept>

namespace pp {
namespace {

/// How many of the wavenumbers from 0 up have a square below `room`.
int count_below(int room) {
  return room > 0 ? static_cast<int>(std::sqrt(static_cast<float>(room - 1))) + 1 : 0;
}

/// What a pass along x multiplies the modes by.
struct LineFactor {
  float scale;
  const std::vector<float>* radial;
  int along_x;  // derivatives
  const std::vector<float>* each_axis = nullptr;
};

}  // namespace
}  // namespace pp

#define PP_LANES "libpp/tiles/cube_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {
namespace {

/// Where a row keeps the real part of the mode with this ny. The imaginary part is a vector further on.
int place_of(int ny) { return ny + ny / lanes_in(vector_bits) * lanes_in(vector_bits); }

}  // namespace

Cube::Cube(int cells)
    : cells_(cells),
      row_stride_(row_stride(cells)),
      plane_stride_(plane_stride(cells)),
      pages_(static_cast<std::size_t>(bytes(cells))) {
  if (cells != 64 && cells != 128) throw std::invalid_argument("a Cube has 64 or 128 cells a side");
}

int Cube::modes_in_row(int nx, int ny) const { return count_below(band_ - nx * nx - ny * ny); }

Mode Cube::mode(const Index3& n) const {
  if (n[1] < 0) return std::conj(mode({-n[0], -n[1], -n[2]}));
  if (n[0] * n[0] + n[1] * n[1] + n[2] * n[2] >= band_) return {};
  const float* real = mode_row(n[0], n[2]) + place_of(n[1]);
  return {real[0], real[lanes_in(vector_bits)]};
}

void Cube::set_mode(const Index3& n, Mode value) {
  for (const int sign : {1, -1}) {
    const int ny = sign * n[1];
    if (ny < 0) continue;
    float* real = mode_row(sign * n[0], sign * n[2]) + place_of(ny);
    real[0] = value.real();
    real[lanes_in(vector_bits)] = static_cast<float>(sign) * value.imag();
  }
}

int Cube::band_of(const std::vector<float>* radial) const {
  return radial != nullptr ? static_cast<int>(radial->size()) : cells_ * cells_ / 4;
}

void Cube::clear() {
  std::fill_n(stored(0, 0), cells_ * plane_stride_, Mode{});
  band_ = band_of(nullptr);
}

void Cube::forward_plane(int x, const std::vector<float>* radial) {
  PP_BEST(forward_plane)(cells_, row(x, 0), band_of(radial));
}

void Cube::finish_forward(const std::vector<float>* radial, const std::vector<float>* each_axis) {
  band_ = band_of(radial);
  PP_BEST(finish_forward)(cells_, row(0, 0), radial, each_axis, band_);
}

void Cube::forward(const std::vector<float>* radial) {
  for (int x = 0; x < cells_; ++x) forward_plane(x, radial);
  finish_forward(radial);
}

void Cube::start_backward(const Cube& spectrum, const std::vector<float>* radial, int along_x, int margin) {
  halfway_ = {std::min(spectrum.band_, band_of(radial)), along_x, margin};
  PP_BEST(start_backward)(cells_, spectrum.row(0, 0), radial, halfway_, row(0, 0));
  band_ = band_of(nullptr);
}

void Cube::finish_plane(int x, int along_y, int along_z, float* to) const {
  PP_BEST(finish_plane)(cells_, row(x, 0), halfway_, along_y, along_z, to);
}

void Cube::backward(const Cube& spectrum, const ModeFactor& factor, int margin) {
  const auto [along_x, along_y, along_z] = factor.derivatives;
  start_backward(spectrum, factor.radial, along_x, margin);
  for (int x = margin; x < cells_ - margin; ++x) finish_plane(x, along_y, along_z, row(x, 0));
}

void Cube::transpose_plane(int x) { PP_BEST(transpose_plane)(cells_, row(x, 0)); }

void Cube::add_modes(const Cube& other, float weight) {
  // A sphere has the same rows along ny, as they are stored, as along nz.
  other.for_each_mode_row([&](int nx, int nz, int count) {
    PP_BEST(add_modes)(other.mode_row(nx, nz), count, modes_in_row(nx, nz), weight, mode_row(nx, nz));
  });
  band_ = std::max(band_, other.band_);
}

void Cube::shift(double cells) {
  // By the sum of a mode's wavenumbers.
  std::vector<Mode> turns;
  for (int sum = -cells_; sum < 2 * cells_; ++sum)
    turns.emplace_back(std::polar(1.0, -2 * kPi / cells_ * cells * sum));
  const int lanes = lanes_in(vector_bits);
  for_each_mode_row([&](int nx, int nz, int count) {
    const Mode* turn = &turns[cells_ + nx + nz];
    float* real = mode_row(nx, nz);
    for (int first = 0; first < count; first += lanes, turn += lanes, real += std::int64_t{2} * lanes) {
      float* imaginary = real + lanes;
#pragma omp simd
      for (int i = 0; i < lanes; ++i) {
        const float a = real[i], b = imaginary[i];
        real[i] = a * turn[i].real() - b * turn[i].imag();
        imaginary[i] = a * turn[i].imag() + b * turn[i].real();
      }
    }
  });
}

}  // namespace pp
