#pragma once

#include <span>

#include "maps/host/plugin.hpp"
#include "maps/unresolved/census.hpp"

namespace pp {

/// Lowers each layer's first drawn bin until no faint halo is likely to hold a source that the plugin lists.
/// It does not communicate, and does not depend on the cone's width.
void draw_listed_hosts(const Plugin& plugin, double sources_jy, std::span<CensusLayer> census);

}  // namespace pp
