#pragma once

#include "maps/host/plugin.hpp"
#include "maps/sky/settings.hpp"

namespace pp {

/// The rows that a plugin's source list lacks, because their hosts are neither found nor drawn.
struct UnlistedSources {
  double count = 0;      // expected
  double draw_mass = 0;  // the maps.draw_mass that would list them; 0 if they are probably none
};

struct UnresolvedPlan;
/// From sample halos of each mass and distance. It does not communicate.
UnlistedSources unlisted_sources(const Plugin& plugin, const SkySettings& settings,
                                 const UnresolvedPlan& plan);

}  // namespace pp
