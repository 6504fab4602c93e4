#include "libpp/tiles/tile_source.hpp"

#include <cmath>

namespace pp {

int TileSource::level_for(double cell) const {
  constexpr double kRounding = 1 + 1e-9;
  int level = finest_level();
  while (grid(level + 1).cell <= kRounding * cell) ++level;
  return level;
}

double TileSource::density_rms(int level) const {
  return std::sqrt(variance([cell = grid(level).cell](double k) { return level_window(k * cell); }));
}

double TileSource::displacement_rms() const {
  return std::sqrt(variance([](double k) { return 1 / k; }) / 3);
}

double TileSource::longest_move() const {
  // A Gaussian vector passes 8 standard deviations once in 1e13, and the second order adds less than one.
  return 9 * displacement_rms();
}

}  // namespace pp
