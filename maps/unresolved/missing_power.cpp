#include "maps/unresolved/missing_power.hpp"

#include <algorithm>
#include <cmath>

namespace pp {
namespace {

// At lower wavenumbers a shortfall is the scatter of a few modes.
constexpr int kFewestWaves = 8;

/// The power in a tile's core, summed at each whole wavenumber, after `undo` along each axis. `cube` is used
/// up.
std::vector<double> core_power(Cube& cube, const std::vector<float>& undo) {
  std::array<float, kTileCells> window{};
  for (int i = 0; i < kTileCore; ++i) {
    const double depth = std::min(1.0, (std::min(i, kTileCore - 1 - i) + 0.5) / (kTileCore / 4.0));
    window[kTileMargin + i] = static_cast<float>(std::pow(std::sin(kPi / 2 * depth), 2));
  }
  for (int x = 0; x < kTileCells; ++x) {
    for (int y = 0; y < kTileCells; ++y) {
      float* row = cube.row(x, y);
      const float across = window[x] * window[y];
      for (int z = 0; z < kTileCells; ++z) row[z] = across > 0 ? row[z] * across * window[z] : 0;
    }
  }
  cube.forward();
  static const std::vector<float> bins =
      Cube::radial(kTileCells, [](double k) { return std::round(k * kTileCells / (2 * kPi)); });
  std::vector<double> sums(kTileCells / 2 + 1);
  cube.for_each_mode_row([&](int nx, int ny, int count) {
    const float across = undo[std::abs(nx)] * undo[std::abs(ny)];
    for (int nz = 0; nz < count; ++nz) {
      const Mode mode = cube.modes(nx, ny)[nz] / (across * undo[nz]);
      sums[static_cast<int>(bins[nx * nx + ny * ny + nz * nz])] +=
          double{mode.real()} * mode.real() + double{mode.imag()} * mode.imag();
    }
  });
  return sums;
}

}  // namespace

MissingPower::MissingPower(const Cosmology& cosmology, const Shell& shell, MovedTile& tile)
    : cosmology_(&cosmology), shell_(shell), fundamental_(2 * kPi / (kTileCells * tile.grid().cell)) {
  Cube& values = *tile.spare_cubes()[0];
  const double growth = cosmology.growth(shell.z);
  const std::vector<float> to_density = Cube::radial(kTileCells, [&](double k) { return growth * k * k; });
  values.backward(tile.potential().cube, {&to_density});
  const std::vector<double> linear = core_power(values, std::vector<float>(kTileCells / 2 + 1, 1));
  tile.move();
  values.backward(*tile.deposit(false)[0]);
  const std::vector<double> moved = core_power(values, inverse_linear_window(kTileCells));
  for (std::size_t bin = 0; bin < linear.size(); ++bin) {
    // A level too coarse for any wave of a small box is empty.
    const double share = linear[bin] > 0 ? (bin < kFewestWaves ? 1 : moved[bin] / linear[bin]) : 0;
    // Rounded, so that a box's maps keep no trace of how its transforms were shared out.
    linear_share_.push_back(std::round(1e3 * share) / 1e3);
  }
}

double MissingPower::operator()(double k) const {
  const double n = std::min(k / fundamental_, static_cast<double>(linear_share_.size() - 1));
  const double kept = linear_share_[std::lround(n)] * std::pow(shell_.taper(k), 2);
  return std::max(0.0, 1 - kept) * std::pow(cosmology_->growth(shell_.z), 2) * cosmology_->power()(k);
}

}  // namespace pp
