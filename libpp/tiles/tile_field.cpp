#include "libpp/tiles/tile_field.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"
#include "libpp/lattice/noise.hpp"

namespace pp {
namespace {

constexpr double kFadeFrom = 0.7;  // of the Nyquist wavenumber
/// The overhang over the cross-fade's Gaussian width.
constexpr double kWidthsInOverhang = 4.6;
/// Beyond every user's seed.
constexpr std::uint64_t kFirstSampleSeed = std::uint64_t{1} << 63;

/// The linear variance at z = 0 that a periodic box lacks: an integral over long waves less its sum over the
/// box's.
double variance_beyond(const Cosmology& cosmology, double box) {
  constexpr int kMost = 12;  // waves to a box
  const auto power = [&](double waves) {
    return cosmology.power()(2 * kPi / box * waves) * std::exp(-std::pow(3 * waves / kMost, 2));
  };
  constexpr int kSteps = 100;  // to a wave
  double lacking = 0;
  for (int step = 0; step < kMost * kSteps; ++step) {
    const double waves = (step + 0.5) / kSteps;
    lacking += 4 * kPi * waves * waves * power(waves) / kSteps;
  }
  for (int x = -kMost; x <= kMost; ++x) {
    for (int y = -kMost; y <= kMost; ++y) {
      for (int z = 1; z <= kMost; ++z) lacking -= 2 * power(norm(widen(Index3{x, y, z})));
      if (x != 0 || y != 0) lacking -= power(std::hypot(x, y));
    }
  }
  return lacking / std::pow(box, 3);
}

/// The plane through the means of opposite faces, in the crop's own sites and from its middle.
Tilt plane_of(const Crop& crop, int cells) {
  constexpr int kStride = 2;
  Vec3 low{};
  Vec3 high{};
  double count = 0;
  const auto sum_of_row = [&](int x, int y) {
    const float* row = crop.row(x, y);
    double sum = 0;
    for (int z = 1; z < cells; z += kStride) sum += row[z];
    return sum;
  };
  for (int a = 1; a < cells; a += kStride) {
    low = low + Vec3{sum_of_row(0, a), sum_of_row(a, 0), 0};
    high = high + Vec3{sum_of_row(cells, a), sum_of_row(a, cells), 0};
    for (int b = 1; b < cells; b += kStride, ++count) {
      const float* along_z = crop.row(a, b);
      low[2] += along_z[0];
      high[2] += along_z[cells];
    }
  }
  return {1 / (count * cells) * (high - low), dot(low + high, {1, 1, 1}) / (6 * count)};
}

/// From -overhang. The weights of sites a period apart sum to one.
std::vector<float> fade_weights(int cells, int overhang) {
  std::vector<float> weights(cells + 2 * overhang, 1);
  for (int i = 0; i < 2 * overhang; ++i) {
    const double widths = (i - overhang + 0.5) * kWidthsInOverhang / overhang;
    weights[i] = static_cast<float>(std::erfc(-widths / std::numbers::sqrt2) / 2);
    weights[cells + i] = 1 - weights[i];
  }
  return weights;
}

/// Adds one plane of a crop, less its tilt, to a plane of the cube.
PP_VECTORISED void add_faded(const Crop& crop, int x, const Tilt& tilt, const std::vector<float>& weights,
                             double scale, Cube& cube) {
  const int cells = cube.cells();
  const int overhang = crop.overhang;
  const auto slope = static_cast<float>(tilt.slope[2]);
  for (int y = -overhang; y < cells + overhang; ++y) {
    const float* from = crop.row(x, y);
    float* to = cube.row(x & (cells - 1), y & (cells - 1));
    const auto weight = static_cast<float>(scale * weights[x + overhang] * weights[y + overhang]);
    const auto start =
        static_cast<float>(tilt.centre + dot(tilt.slope, {x - cells / 2.0, y - cells / 2.0, -cells / 2.0}));
    const auto faded = [&, along_z = &weights[overhang]](int z) {
      return weight * along_z[z] * (from[z] - (start + slope * static_cast<float>(z)));
    };
#pragma omp simd
    for (int z = 0; z < cells; ++z) to[z] += faded(z);
    for (int z = 0; z < overhang; ++z) {
      to[z] += faded(cells + z);
      to[cells - 1 - z] += faded(-1 - z);
    }
  }
}

}  // namespace

double level_window(double k) {
  const double t = std::clamp((k / kPi - kFadeFrom) / (1 - kFadeFrom), 0.0, 1.0);
  return t == 1 ? 0 : std::cos(kPi / 2 * t * t * (3 - 2 * t));
}

Tilt make_periodic(const Crop& crop, double scale, Cube& cube) {
  const int cells = cube.cells();
  const int overhang = crop.overhang;
  const Tilt plane = plane_of(crop, cells);
  const std::vector<float> weights = fade_weights(cells, overhang);
  for (int x = 0; x < cells; ++x) {
    cube.clear_plane(x);
    for (const int image : {x - cells, x, x + cells}) {
      if (image >= -overhang && image < cells + overhang) add_faded(crop, image, plane, weights, scale, cube);
    }
    cube.forward_plane(x);
  }
  cube.finish_forward();
  return {scale * cells / kTileCells * plane.slope, scale * plane.centre};
}

void draw_fixed_modes(std::uint64_t seed, const std::vector<float>& amplitudes, Cube& cube) {
  const Noise noise{cube.cells(), seed, true};
  cube.clear();
  std::vector<Mode> modes(cube.cells() / 2 + 1);
  cube.for_each_mode_row([&](int nx, int ny, int count) {
    noise.fill_row(nx, ny, modes.data());
    for (int nz = 0; nz < count; ++nz) {
      const std::size_t square = nx * nx + ny * ny + nz * nz;
      if (square < amplitudes.size()) cube.set_mode({nx, ny, nz}, amplitudes[square] * modes[nz]);
    }
  });
}

SampleTiles::SampleTiles(const Cosmology& cosmology, double cell)
    : amplitude_(Cube::radial(kTileCells, [&](double k) {
        const double variance = cosmology.power()(k / cell) / std::pow(kTileCells * cell, 3);
        return k > 0 ? std::sqrt(variance) * level_window(k) / (k * k) : 0;
      })) {
  // Halos are far smaller than the box, so its six longest waves can stand in for all that are longer.
  constexpr double kSquare = 2 * kPi / kTileCells * 2 * kPi / kTileCells;
  const double own = std::pow(kSquare * amplitude_[1], 2);
  amplitude_[1] = static_cast<float>(
      std::sqrt(std::max(own + variance_beyond(cosmology, kTileCells * cell) / 6, 0.0)) / kSquare);
}

void SampleTiles::make(int serial, Potential& potential) const {
  potential.tilt = {};
  draw_fixed_modes(kFirstSampleSeed + serial, amplitude_, potential.cube);
}

}  // namespace pp
