#pragma once

#include <span>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "maps/host/plugin.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// Adds halos to maps, keeping each source's integral exact. The plugins and pixels must outlive it.
class Painter {
 public:
  Painter(const Cosmology& cosmology, std::span<const Plugin> plugins, const PixelSet& pixels,
          double beam_arcmin);

  /// Collective: any rank may bring any halos. `maps` are those of all the plugins, in order.
  void paint(std::span<const Halo> halos, std::span<SkyMap> maps);
  /// How far from a halo of this mass or less its signal reaches, the beam and the pixels' size included.
  ConeMargin reach(double mass) const;
};

/// Collective. Adds maps smoothed with a Gaussian beam to `targets`, keeping their integrals. The two pixel sets
/// share an Nside, and the sources' cone is wider by beam_reach().
void add_smoothed(const PixelSet& source_pixels, std::span<const SkyMap> sources, double beam_arcmin,
                  const PixelSet& target_pixels, std::span<SkyMap> targets);
/// In radians.
double beam_reach(double beam_arcmin, std::int64_t nside);

}  // namespace pp
