#include "libpp/tiles/tile_source.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "libpp/core/parallel.hpp"

namespace pp {

void TileSource::work_on(int level, std::span<const Index3> tiles,
                         const std::function<void(std::int64_t)>& work, std::span<const double> costs) {
  prepare(level, tiles);
  std::vector<std::int64_t> order(tiles.size());
  std::iota(order.begin(), order.end(), 0);
  if (!costs.empty())
    std::ranges::stable_sort(order, std::greater(), [&](std::int64_t i) { return costs[i]; });
  // One child of each parent comes first, so that no thread waits while another makes a parent.
  std::set<Index3> parents;
  std::vector<bool> is_first(tiles.size());
  for (const std::int64_t i : order) is_first[i] = parents.insert(grid(level).parent(tiles[i])).second;
  std::stable_partition(order.begin(), order.end(), [&](std::int64_t i) { return is_first[i]; });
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
