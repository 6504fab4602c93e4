#pragma once

#include <span>

#include "maps/host/plugin.hpp"
#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// Collective. Fills the maps that plugins mark as shear from their convergence, up to l = 2 Nside. Beyond a
/// patch the convergence is taken to have its mean. `maps` are those of all the plugins, in order.
void fill_shear(const PixelSet& pixels, std::span<const Plugin> plugins, std::span<SkyMap> maps);

}  // namespace pp
