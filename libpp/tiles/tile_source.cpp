#include "libpp/tiles/tile_source.hpp"

#include <cmath>
#include <set>

#include "libpp/core/parallel.hpp"

namespace pp {

void TileSource::work_on(int level, std::span<const Index3> tiles,
                         const std::function<void(std::int64_t)>& work) {
  prepare(level, tiles);
  // One child of each parent comes first, so that no thread waits while another makes a parent.
  std::vector<std::int64_t> order, later;
  std::set<Index3> parents;
  for (std::int64_t i = 0; i < std::ssize(tiles); ++i)
    (parents.insert(grid(level).parent(tiles[i])).second ? order : later).push_back(i);
  order.insert(order.end(), later.begin(), later.end());
  parallel_for(std::ssize(order), [&](std::int64_t i) { work(order[i]); });
}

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
