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

/// The plane through the means of opposite faces, in the crop's own sites and from its middle.
Tilt plane_of(const Crop& crop, int cells) {
  constexpr int kStride = 2;
  Vec3 low{};
  Vec3 high{};
  double count = 0;
  for (int a = 1; a < cells; a += kStride) {
    const float* x_low = crop.row(0, a);
    const float* x_high = crop.row(cells, a);
    const float* y_low = crop.row(a, 0);
    const float* y_high = crop.row(a, cells);
    for (int b = 1; b < cells; b += kStride, ++count) {
      const float* along_z = crop.row(a, b);
      low = low + Vec3{x_low[b], y_low[b], along_z[0]};
      high = high + Vec3{x_high[b], y_high[b], along_z[cells]};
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

PP_VECTORISED void add_faded(const float* __restrict from, const float* __restrict weights, int count,
                             float weight, float start, float slope, float* __restrict to) {
  for (int z = 0; z < count; ++z)
    to[z] += weight * weights[z] * (from[z] - (start + slope * static_cast<float>(z)));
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
  cube.clear();
  for (int x = -overhang; x < cells + overhang; ++x) {
    for (int y = -overhang; y < cells + overhang; ++y) {
      const float* from = crop.row(x, y);
      float* to = cube.row(x & (cells - 1), y & (cells - 1));
      const auto weight = static_cast<float>(scale * weights[x + overhang] * weights[y + overhang]);
      for (const auto& [z, count] : {std::pair{-overhang, overhang}, {0, cells}, {cells, overhang}}) {
        const double start =
            plane.centre + dot(plane.slope, {x - cells / 2.0, y - cells / 2.0, z - cells / 2.0});
        add_faded(from + z, &weights[z + overhang], count, weight, static_cast<float>(start),
                  static_cast<float>(plane.slope[2]), to + (z & (cells - 1)));
      }
    }
  }
  return {scale * cells / kTileCells * plane.slope, scale * plane.centre};
}

SampleTiles::SampleTiles(const Cosmology& cosmology, double cell)
    : amplitude_(Cube::radial(kTileCells, [&](double k) {
        const double variance = cosmology.power()(k / cell) / std::pow(kTileCells * cell, 3);
        return k > 0 ? std::sqrt(variance) * level_window(k) / (k * k) : 0;
      })) {}

void SampleTiles::make(int serial, Potential& potential) const {
  const Noise noise{kTileCells, kFirstSampleSeed + serial, true};
  potential.tilt = {};
  potential.cube.for_each_mode_row([&](int nx, int ny, int count) {
    Mode* modes = potential.cube.modes(nx, ny);
    noise.fill_row(nx, ny, modes);
    for (int nz = 0; nz < count; ++nz) modes[nz] *= amplitude_[nx * nx + ny * ny + nz * nz];
  });
}

}  // namespace pp
