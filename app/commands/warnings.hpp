#pragma once

#include "app/commands/job.hpp"

namespace pp::app {

/// Says where the maps will mislead, as far as that is known before any work, and so in a dry run too.
void warn_of_limits(const Job& job);

/// Whether the map is a channel that none of the plugin's lines can reach. warn_of_limits() names those.
bool is_silent(const Job& job, const Plugin& plugin, const MapInfo& map);

}  // namespace pp::app
