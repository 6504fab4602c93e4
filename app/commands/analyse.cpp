// `ppsky compare` and `ppsky stats`: finds their cosmology and gives them a folder.

#include <fmt/format.h>

#include <algorithm>

#include "app/commands/job.hpp"
#include "app/commands/run_files.hpp"
#include "app/run/machine.hpp"
#include "app/run/output_folder.hpp"
#include "app/run/run_monitor.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

/// That of the first catalogue that states a whole cosmology, or else a part of one.
RunHeader first_header(const Request& request, const std::vector<fs::path>& files) {
  const Settings asked = request.settings();
  RunHeader partial;
  for (std::size_t i = 0; i < files.size(); ++i) {
    bool is_map = false;
    agree_on_failure(request.comm, [&] { is_map = is_map_file(files[i]); });
    if (is_map) continue;
    const bool is_reference = asked.command == Command::kCompare && i == 1;
    RunHeader header =
        read_run_header(request.comm, files[i], is_reference ? asked.reference : asked.catalog);
    if (header.cosmology) return header;
    if (partial.partial_cosmology.empty()) partial.partial_cosmology = header.partial_cosmology;
  }
  return partial;
}

void check_memory(const Job& job, const std::vector<fs::path>& files) {
  const AnalysisOptions& options = job.settings.analysis;
  double bytes = 0;
  agree_on_failure(job.comm, [&] {
    std::vector<fs::path> maps;
    std::ranges::copy_if(files, std::back_inserter(maps), is_map_file);
    if (job.does(kStats)) bytes = spectra_bytes(options, maps);
    if (maps.size() == files.size()) return;
    const std::int64_t planes = slab_of(options.grid, 0, size_of(job.comm)).size();
    bytes = std::max(bytes, static_cast<double>(Field::bytes(options.grid, planes)));
  });
  if (const auto shortfall = memory_shortfall(job.comm, bytes + max_all(job.comm, resident_bytes())))
    throw InputError(*shortfall + "; lower analysis.grid or analysis.ell_max, or use maps of a lower Nside");
}

StatedBox stated_box(const Settings& settings) {
  StatedBox box;
  if (settings.given.contains("lattice.box")) box.size = settings.lattice.box;
  if (settings.given.contains("halos.redshift")) box.redshift = settings.redshift;
  return box;
}

StatedCone stated_cone(const Settings& settings) {
  const LightconeConfig& lightcone = settings.lightcone;
  StatedCone cone;
  if (settings.given.contains("lightcone.z_min")) cone.z_min = lightcone.z_min;
  if (settings.given.contains("lightcone.z_max")) cone.z_max = lightcone.z_max;
  if (settings.given.contains("lightcone.radius_deg")) cone.radius_deg = lightcone.cone.radius_deg;
  if (settings.given.contains("lightcone.direction")) cone.direction = lightcone.cone.direction;
  return cone;
}

}  // namespace

void analyse(const Request& request) {
  const CommandLine& line = request.line;
  const bool compares = line.command == Command::kCompare;
  if (line.dry_run || line.resume) throw InputError("--dry-run and --resume are for runs and for paint");
  const std::vector<fs::path> files =
      compares ? std::vector<fs::path>(line.arguments.begin(), line.arguments.end()) : files_of_runs(request);
  const Job job(request, first_header(request, files));
  const Settings& s = job.settings;
  check_memory(job, files);

  OutputPlan plan;
  plan.directory = s.output.directory;
  plan.record = compares ? "compare.json" : "stats.json";
  agree_on_failure(job.comm, [&] { plan.names = compares ? compare_names() : stats_names(files); });
  plan.names.push_back(plan.record);
  plan.names_optional = true;
  plan.inputs = job.data_files();
  plan.inputs.insert(plan.inputs.end(), files.begin(), files.end());
  plan.overwrite = line.overwrite;
  FindingsReader* reader = request.caller != nullptr ? request.caller->findings : nullptr;
  const auto work = [&](const Staging& staging) {
    RunMonitor monitor(job.comm, job.log, staging.checkpoints, 0);
    if (compares) {
      run_compare(job.comm, job.cosmology,
                  {files[0], files[1], s.catalog, s.reference, stated_box(s), reader}, s.analysis,
                  staging.files, monitor);
    } else {
      run_stats(job.comm, job.cosmology, {files, s.catalog, stated_box(s), stated_cone(s), reader},
                s.analysis, staging.files, monitor);
    }
    monitor.finish();
  };
  if (!request.writes()) return work({});
  produce_output(job.comm, plan, job.log, work);
  job.log.note(
      fmt::format("Wrote the tables and plots to {}; {} lists them.", plan.directory.string(), plan.record));
}

}  // namespace pp::app
