#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "app/analysis/findings.hpp"
#include "app/analysis/sample.hpp"
#include "app/analysis/subjects.hpp"

namespace pp {

/// What the parts of `ppsky stats` work with.
struct StatsJob {
  MPI_Comm comm;
  const Cosmology& cosmology;
  const AnalysisOptions& options;
  const Findings& findings;
  Monitor& monitor;
};

/// Each writes its tables and plots, and returns its main figures. Collective.
nlohmann::ordered_json catalog_stats(const StatsJob& job, Sample& sample, const StatsInput& stated,
                                     const std::string& label);
nlohmann::ordered_json catalog_set_stats(const StatsJob& job, const Subject& subject,
                                         const StatsInput& input);
nlohmann::ordered_json map_stats(const StatsJob& job, const std::vector<Subject>& subjects);

/// The side of the periodic box that a run laid along its lightcone, if it did.
std::optional<double> repeated_box(const RunHeader& header);

}  // namespace pp
