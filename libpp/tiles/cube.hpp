#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "libpp/core/constants.hpp"
#include "libpp/lattice/plane_fft.hpp"

namespace pp {

/// What a cube's modes are multiplied by: a function of |k|, and derivatives along the axes.
struct ModeFactor {
  const std::vector<float>* radial = nullptr;  // from Cube::radial(); 1 if absent
  std::array<int, 3> derivatives{};            // two in all at most
};

/// A small periodic cube that one thread owns and transforms in place. Lengths are in its cells, and it
/// holds only the modes inside the Nyquist sphere.
class Cube {
 public:
  /// Of 64 or 128 cells a side.
  explicit Cube(int cells);

  /// In modes. Each has a spare cache line, which keeps neighbours off each other's cache sets.
  static constexpr std::int64_t row_stride(int cells) { return cells / 2 + 8; }
  static constexpr std::int64_t plane_stride(int cells) { return cells * row_stride(cells) + 8; }
  static double bytes(int cells) { return 1.0 * cells * plane_stride(cells) * sizeof(Mode); }
  /// Tabulates a function of |k| in radians a cell, by the squared wavenumber.
  template <class Function>
  static std::vector<float> radial(int cells, const Function& function) {
    std::vector<float> values(cells * cells / 4);
    for (std::size_t square = 0; square < values.size(); ++square)
      values[square] = static_cast<float>(function(2 * kPi / cells * std::sqrt(square)));
    return values;
  }

  int cells() const { return cells_; }
  float* row(std::int64_t x, std::int64_t y) { return reinterpret_cast<float*>(stored(x, y)); }
  const float* row(std::int64_t x, std::int64_t y) const { return reinterpret_cast<float*>(stored(x, y)); }
  /// In Fourier space: the modes from nz = 0, for signed wavenumbers.
  Mode* modes(std::int64_t nx, std::int64_t ny) { return stored(nx & (cells_ - 1), ny & (cells_ - 1)); }
  const Mode* modes(std::int64_t nx, std::int64_t ny) const {
    return stored(nx & (cells_ - 1), ny & (cells_ - 1));
  }
  /// Calls visit(nx, ny, count) for each row that has `count` modes inside the Nyquist sphere.
  template <class Visit>
  void for_each_mode_row(const Visit& visit) const {
    for (int nx = 1 - cells_ / 2; nx < cells_ / 2; ++nx) {
      for (int ny = 1 - cells_ / 2; ny < cells_ / 2; ++ny) {
        if (const int count = modes_in_row(nx, ny); count > 0) visit(nx, ny, count);
      }
    }
  }

  void clear();
  /// To modes whose sum gives the values back, times `radial` if that is given.
  void forward(const std::vector<float>* radial = nullptr);
  /// Becomes the values of a filtered `spectrum`, which may be this cube. The first and last `skipped` planes
  /// of x are left unfinished.
  void backward(const Cube& spectrum, const ModeFactor& factor = {}, int skipped = 0);
  /// In Fourier space: adds the modes of a cube that is no larger.
  void add_modes(const Cube& other, float weight = 1);

 private:
  Mode* stored(std::int64_t x, std::int64_t y) const {
    return pages_.as<Mode>() + x * plane_stride_ + y * row_stride_;
  }
  int modes_in_row(int nx, int ny) const;

  int cells_;
  std::int64_t row_stride_, plane_stride_;
  Pages pages_;
};

}  // namespace pp
