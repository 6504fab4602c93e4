#pragma once

#include <cstdint>
#include <span>

#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"
#include "maps/unresolved/source.hpp"

namespace pp {

inline int distant_matter_l_max(std::int64_t nside) { return static_cast<int>(3 * nside - 1); }

/// Collective. Adds matter from the run's z_max to the plugin's gaussian_matter_redshift() as a Gaussian
/// field with the Limber spectrum of linear theory.
void add_distant_matter(const DiffuseSource& source, const PixelSet& pixels, std::span<SkyMap> maps);

}  // namespace pp
