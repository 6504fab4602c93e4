#pragma once

#include <optional>
#include <string>

#include "app/commands/job.hpp"
#include "app/run/summary.hpp"

namespace pp::app {

/// Such as "z = 0 to 4.5, whole sky".
std::string describe_range(const LightconeConfig& lightcone);

/// Nothing unless the job lays a lattice along a lightcone.
std::optional<BoxRepeats> box_repeats(const Job& job);

/// What the job is, in a few lines.
std::string describe_job(const Job& job, int ranks);

/// Says what came out, and where it can be trusted.
void report_results(const Job& job, const Summary& summary);

}  // namespace pp::app
