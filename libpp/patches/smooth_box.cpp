#include "libpp/patches/smooth_box.hpp"

#include <algorithm>

#include "libpp/halos/filter_bank.hpp"
#include "libpp/patches/level_search.hpp"
#include "libpp/tiles/box_tiles.hpp"

namespace pp {

std::vector<Patch> find_smooth_patches(const Lattice& lattice, const HaloConfig& config, double epoch,
                                       Monitor& monitor) {
  monitor.stage("patches");
  const LatticeConfig& box = lattice.config();
  BoxTiles tiles(lattice, {});
  const Barrier barrier(lattice.comm(), lattice.cosmology(), config.freeze_out_factors());
  const Volume inside = [side = box.box](const Vec3& centre, double radius) {
    return std::ranges::all_of(centre,
                               [&](double x) { return x + radius >= 0 && x - radius <= 1.000001 * side; });
  };
  const SearchSpace space{inside, [epoch](double) { return epoch; }, HUGE_VAL, box.box};
  const std::vector<double> filters =
      smooth_filter_radii(lattice.cosmology().power(), config, box.cell_size(), largest_filter(box, config));

  std::vector<Patch> patches;
  for (const LevelRule& rule : level_rules(tiles, config, filters, 0)) {
    const LevelSearch search(tiles, barrier, config, rule, space);
    const std::vector<Patch> coarser = std::exchange(patches, {});
    search.run(0, coarser, [&](const std::vector<std::vector<Patch>>& lists, std::int64_t done) {
      for (const std::vector<Patch>& list : lists) patches.insert(patches.end(), list.begin(), list.end());
      monitor.progress(
          rule.level > 0 ? 0 : static_cast<double>(done) / static_cast<double>(search.piece_count()));
    });
  }
  return patches;
}

}  // namespace pp
