#include "maps/observe/shear.hpp"

#include <cmath>

#include "maps/observe/ring_transform.hpp"

namespace pp {
namespace {

/// `maps` are a convergence and its two components of shear.
void shear_of(const PixelSet& pixels, std::span<SkyMap> maps) {
  maps[1].values = maps[0].values;
  weigh_by_area(pixels, mean_of(pixels, maps[0].values), maps[1].values);
  const std::vector<RingTransform> groups = RingTransform::in_groups(pixels.runs());
  Alm e(static_cast<int>(2 * pixels.nside()));
  for (const RingTransform& group : groups) group.analyse(maps[1].values, e);
  e.sum_over_ranks(pixels.comm());
  std::vector<double> factors(e.l_max() + 1);
  for (int l = 2; l <= e.l_max(); ++l) factors[l] = std::sqrt((l + 2.0) * (l - 1) / (l * (l + 1.0)));
  e.filter(factors);
  const Alm b(e.l_max());
  for (const RingTransform& group : groups) group.synthesise(e, b, maps[1].values, maps[2].values);
}

}  // namespace

void fill_shear(const PixelSet& pixels, std::span<const Plugin> plugins, std::span<SkyMap> maps) {
  for (const Plugin& plugin : plugins) {
    for (std::size_t i = 0; i < plugin.roles().size(); ++i) {
      if (plugin.roles()[i].shear) shear_of(pixels, maps.subspan(i++ - 1, 3));
    }
    maps = maps.subspan(plugin.maps().size());
  }
}

}  // namespace pp
