#pragma once

#include "maps/host/plugin.hpp"

namespace pp {

/// The brightness in uK_RJ sr GHz of one Lsun, at a redshift, observed at a frequency.
double line_brightness(const Background& background, double z, double observed_ghz);

/// The standard deviation of a halo's lines, over their frequency.
double line_width(const PluginContext& run, double mass, double z);

}  // namespace pp
