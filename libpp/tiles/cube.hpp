#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "libpp/core/constants.hpp"
#include "libpp/lattice/plane_fft.hpp"
#include "libpp/tiles/grid.hpp"

namespace pp {

/// What a cube's modes are multiplied by: a function of |k|, and derivatives along the axes.
struct ModeFactor {
  const std::vector<float>* radial = nullptr;  // from Cube::radial(); 1 if absent
  std::array<int, 3> derivatives{};            // two in all at most
};

/// A small periodic cube that one thread owns and transforms in place. Lengths are in its cells, and it
/// holds only the modes inside a sphere, which is Nyquist's at most.
class Cube {
 public:
  /// Of 64 or 128 cells a side.
  explicit Cube(int cells);

  /// In modes. Each has a spare cache line, which keeps neighbours off each other's cache sets.
  static constexpr std::int64_t row_stride(int cells) { return cells / 2 + 8; }
  static constexpr std::int64_t plane_stride(int cells) { return cells * row_stride(cells) + 8; }
  static double bytes(int cells) { return 1.0 * cells * plane_stride(cells) * sizeof(Mode); }
  /// Tabulates a function of |k| in radians a cell, by the squared wavenumber. The table ends with the last
  /// value that is not zero, and transforms skip the modes beyond.
  template <class Function>
  static std::vector<float> radial(int cells, const Function& function) {
    std::vector<float> values(cells * cells / 4);
    for (std::size_t square = 0; square < values.size(); ++square)
      values[square] = static_cast<float>(function(2 * kPi / cells * std::sqrt(square)));
    while (!values.empty() && values.back() == 0) values.pop_back();
    return values;
  }

  int cells() const { return cells_; }
  float* row(std::int64_t x, std::int64_t y) { return reinterpret_cast<float*>(stored(x, y)); }
  const float* row(std::int64_t x, std::int64_t y) const { return reinterpret_cast<float*>(stored(x, y)); }
  /// By linear interpolation, at a point with sites all around it.
  float value_at(const Vec3& point) const {
    const Index3 below{static_cast<int>(point[0]), static_cast<int>(point[1]), static_cast<int>(point[2])};
    const Vec3f past = narrow(point - widen(below));
    const auto along_z = [&](int x, int y) {
      const float* pair = row(below[0] + x, below[1] + y) + below[2];
      return pair[0] + past[2] * (pair[1] - pair[0]);
    };
    const auto along_y = [&](int x) { return along_z(x, 0) + past[1] * (along_z(x, 1) - along_z(x, 0)); };
    return along_y(0) + past[0] * (along_y(1) - along_y(0));
  }
  /// In Fourier space, by signed wavenumbers. Setting a mode of the sphere sets its mirror image too.
  Mode mode(const Index3& n) const;
  void set_mode(const Index3& n, Mode value);
  /// Calls visit(nx, ny, count) for each row whose first `count` modes from nz = 0 are inside the sphere.
  template <class Visit>
  void for_each_mode_row(const Visit& visit) const {
    for (int nx = 1 - cells_ / 2; nx < cells_ / 2; ++nx) {
      for (int ny = 1 - cells_ / 2; ny < cells_ / 2; ++ny) {
        if (const int count = modes_in_row(nx, ny); count > 0) visit(nx, ny, count);
      }
    }
  }

  /// Makes every value zero, or a plane's; or, at no cost, every mode.
  void clear();
  void clear_plane(int x) { std::fill_n(stored(x, 0), plane_stride_, Mode{}); }
  void clear_modes() { band_ = 0; }
  /// To modes whose sum gives the values back, times `radial` if that is given.
  void forward(const std::vector<float>* radial = nullptr);
  /// Becomes the values of a filtered `spectrum`, which may be this cube. The first and last `margin` along
  /// each axis are left unfinished.
  void backward(const Cube& spectrum, const ModeFactor& factor = {}, int margin = 0);
  /// In Fourier space: adds the modes of a cube that is no larger.
  void add_modes(const Cube& other, float weight = 1);
  /// In Fourier space: moves the field forward by this many cells along every axis.
  void shift(double cells);

  // Cubes overflow the cache. So the transforms also come plane by plane, for work on a plane while it is
  // there.

  /// Call the first for each plane, and then the second, with the same `radial`. `each_axis` is a further
  /// factor for each of a mode's three wavenumbers, by its size.
  void forward_plane(int x, const std::vector<float>* radial = nullptr);
  void finish_forward(const std::vector<float>* radial = nullptr,
                      const std::vector<float>* each_axis = nullptr);
  /// The pass along x, with that many derivatives. Several fields can then be finished from each plane, until
  /// one is put in its place. `to` is the first row of a plane of a cube of this size, or a TilePlane.
  void start_backward(const Cube& spectrum, const std::vector<float>* radial, int along_x, int margin);
  void finish_plane(int x, int along_y, int along_z, float* to) const;
  void finish_plane(int x) { finish_plane(x, 0, 0, row(x, 0)); }
  /// Swaps y and z in a finished plane.
  void transpose_plane(int x);

  /// What a pass along x leaves for the planes to know.
  struct Halfway {
    int band, along_x, margin;
  };

 private:
  Mode* stored(std::int64_t x, std::int64_t y) const {
    return pages_.as<Mode>() + x * plane_stride_ + y * row_stride_;
  }
  float* mode_row(int nx, int nz) const {
    return reinterpret_cast<float*>(stored(nx & (cells_ - 1), nz & (cells_ - 1)));
  }
  int modes_in_row(int nx, int ny) const;
  int band_of(const std::vector<float>* radial) const;

  int cells_;
  std::int64_t row_stride_, plane_stride_;
  Pages pages_;
  int band_ = band_of(nullptr);  // the modes from this squared wavenumber up are zero, whatever is stored
  Halfway halfway_{};
};

/// From a value of a tile's cube to the next.
inline constexpr auto kTileAlongX = static_cast<std::int32_t>(2 * Cube::plane_stride(kTileCells));
inline constexpr auto kTileAlongY = static_cast<std::int32_t>(2 * Cube::row_stride(kTileCells));

/// Room for Cube::finish_plane() to put a plane of a tile that need not be kept.
struct TilePlane {
  const float* row(std::int64_t y) const { return &values[kTileAlongY * y]; }

  alignas(64) std::array<float, kTileAlongX> values{};
};

}  // namespace pp
