#pragma once

#include "libpp/core/monitor.hpp"
#include "libpp/tiles/tile_source.hpp"
#include "maps/pixels/foreground_lens.hpp"
#include "maps/sky/settings.hpp"

namespace pp {

/// Collective. The lens that a sky's own matter makes, from the observer to z_max. Every rank gets all of it.
ForegroundLens make_foreground_lens(TileSource& tiles, const SkySettings& settings, Monitor& monitor);

/// What it keeps on each rank.
double foreground_lens_bytes(const Cosmology& cosmology, const SkySettings& settings);

}  // namespace pp
