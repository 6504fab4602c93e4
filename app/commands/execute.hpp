#pragma once

#include <functional>

#include "app/commands/needs.hpp"
#include "app/run/output_folder.hpp"
#include "app/run/run_monitor.hpp"
#include "app/run/summary.hpp"

namespace pp::app {

inline constexpr const char* kDensityFile = "density.f32";

using Work = std::function<void(const Staging&, RunMonitor&, Summary&)>;

/// All that surrounds the work of a run or of paint: the dry run, the refusals for lack of memory or disk,
/// the output folder, and the report. Collective.
void execute(const Job& job, const WorkEstimate& estimate, const Work& work);

/// Writes the folder of a job that has been executed without one; `write` supplies its lists and maps.
/// Collective.
void write_later(const Job& job, const Summary& summary, const std::function<void(const Staging&)>& write);

}  // namespace pp::app
