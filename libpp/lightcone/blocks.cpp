#include "libpp/lightcone/blocks.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <tuple>

namespace pp {
namespace {

constexpr std::size_t kSitesPerBlock = 512;

/// The corners of the smallest box around the sites, in cells.
std::pair<Vec3, Vec3> bounds(const SiteSet& set, std::span<const std::uint32_t> sites) {
  Vec3 low{1e30, 1e30, 1e30};
  Vec3 high{};
  for (const std::uint32_t site : sites) {
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], set.sites[site].cell[axis] + 0.5);
      high[axis] = std::max(high[axis], set.sites[site].cell[axis] + 0.5);
    }
  }
  return {low, high};
}

void split(const SiteSet& set, std::span<std::uint32_t> sites, double cell_size, std::vector<Block>& blocks) {
  const auto [low, high] = bounds(set, sites);
  const Vec3 size = high - low;
  if (sites.size() > kSitesPerBlock) {
    const auto axis = std::max_element(size.begin(), size.end()) - size.begin();
    const std::size_t half = sites.size() / 2;
    std::nth_element(sites.begin(), sites.begin() + half, sites.end(), [&](std::uint32_t a, std::uint32_t b) {
      return set.sites[a].cell[axis] < set.sites[b].cell[axis];
    });
    split(set, sites.first(half), cell_size, blocks);
    split(set, sites.subspan(half), cell_size, blocks);
    return;
  }
  std::sort(sites.begin(), sites.end(), [&](std::uint32_t a, std::uint32_t b) {
    return std::tie(set.sites[b].earliest, a) < std::tie(set.sites[a].earliest, b);
  });
  double motion = 0;
  for (const std::uint32_t site : sites) {
    // Neither growth factor exceeds 1 in the past.
    for (const Step& step : set.steps_of(set.sites[site])) {
      motion = std::max(motion, norm(widen(step.s1)) + norm(widen(step.s2)));
    }
  }
  blocks.push_back(
      {cell_size / 2 * (low + high), cell_size / 2 * norm(size), motion, {sites.begin(), sites.end()}});
}

}  // namespace

std::vector<Block> make_blocks(const Overlaps& overlaps, double cell_size) {
  std::vector<std::uint32_t> sites(overlaps.own_count());
  std::iota(sites.begin(), sites.end(), 0);
  std::vector<Block> blocks;
  if (!sites.empty()) split(overlaps.set(), sites, cell_size, blocks);
  return blocks;
}

}  // namespace pp
