#include "app/commands/execute.hpp"

#include <fmt/format.h>
#include <omp.h>

#include "app/commands/report.hpp"
#include "app/commands/warnings.hpp"
#include "app/run/machine.hpp"
#include "app/version.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/file.hpp"
#include "libpp/io/text.hpp"
#include "libpp/lattice/density_file.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

/// Larger inputs are told apart by their size and time, since reading them again would take long.
constexpr std::uintmax_t kMaxChecksumBytes = std::uintmax_t{64} << 20;
constexpr const char* kCatalogRecipe = "halos.toml";

std::string input_marks_of(const Job& job) {
  std::string text;
  int count = 0;
  for (const fs::path& file : job.data_files()) {
    if (!fs::is_regular_file(file)) continue;
    const std::uintmax_t size = fs::file_size(file);
    const auto mark =
        size <= kMaxChecksumBytes ? checksum_of(file) : fs::last_write_time(file).time_since_epoch().count();
    text +=
        fmt::format("{} = \"{} bytes marked {:x}\"\n",
                    to_toml_key(fmt::format("input {}, {},", ++count, file.filename().string())), size, mark);
  }
  return text;
}

/// Whether paint is about to replace the run.toml that repeats a catalogue which it leaves.
bool holds_catalog_recipe(const Job& job) {
  const fs::path& folder = job.settings.output.directory;
  std::error_code ignored;
  if (!job.does(kPaint) || !fs::exists(folder / "run.toml", ignored)) return false;
  return recorded_text(folder / "summary.json", "kind").value_or("paint") != "paint";
}

/// A run that is planned for other ranks is planned for another machine.
bool plans_for_here(const Job& job, int ranks) { return ranks == size_of(job.comm); }

OutputPlan plan_of(const Job& job, const Needs& needs, int ranks) {
  const Settings& s = job.settings;
  const CommandLine& line = job.request.line;
  OutputPlan plan;
  plan.directory = s.output.directory;
  plan.names = {"run.toml", plan.record};
  for (const ExportFormat format : job.catalog_formats()) plan.names.emplace_back(file_name(format));
  if (s.output.density && !job.does(kPaint)) plan.names.emplace_back(kDensityFile);
  for (const std::size_t plugin : job.source_plugins()) plan.names.push_back(job.source_file(plugin));
  for (const std::size_t plugin : job.cube_plugins()) plan.names.push_back(job.cube_file(plugin));
  for (const std::vector<MapInfo>& maps : {job.maps(), job.observed_maps()}) {
    for (const MapInfo& map : maps) {
      plan.names.push_back(map.name + ".fits");
      if (s.output.previews) plan.names.push_back(map.name + ".png");
    }
  }
  if (job.does(kPaint)) {
    plan.spared = {kDensityFile, kCatalogRecipe};
    for (const ExportFormat format : {ExportFormat::kFits, ExportFormat::kPksc, ExportFormat::kXgpaint}) {
      plan.spared.emplace(file_name(format));
    }
  }
  plan.inputs = job.data_files();
  plan.inputs.insert(plan.inputs.end(), line.configs.begin(), line.configs.end());
  plan.parameters = to_toml(s);
  plan.conditions = fmt::format("\"the version\" = \"{}\"\n", kVersion);
  // Only the pieces of smooth spheres are the same for any number of ranks.
  if (job.does(kPaint) || s.halos.spheres == Spheres::kLattice)
    plan.conditions += fmt::format("\"the number of ranks\" = {}\n", ranks);
  agree_on_failure(job.comm, [&] {
    if (rank_of(job.comm) != 0) return;
    plan.input_marks = input_marks_of(job);
    if (holds_catalog_recipe(job)) plan.names.emplace_back(kCatalogRecipe);
  });
  if (plans_for_here(job, ranks)) plan.bytes = needs.files + needs.checkpoints;
  plan.overwrite = line.overwrite;
  plan.resume = line.resume;
  return plan;
}

void check_density(const Job& job) {
  const LatticeConfig& lattice = job.settings.lattice;
  if (job.does(kLattice) && !lattice.density_file.empty())
    check_density_values(job.comm, lattice.density_file, lattice.cells);
}

void dry_run(const Job& job, const Needs& needs, const OutputPlan& plan, int ranks) {
  const bool here = plans_for_here(job, ranks);
  const std::optional<std::string> shortfall = here ? memory_shortfall(job.comm, needs.memory) : std::nullopt;
  if (here && !shortfall) check_density(job);
  const std::string text = describe_job(job, ranks) + "\n" + describe_needs(job, needs, ranks);
  if (!job.log.pass_on(Audience::Kind::kResult, text)) print_result(job.comm, text);
  for (const auto& refusal :
       {shortfall, job.request.writes() ? output_refusal(job.comm, plan, job.log) : std::nullopt}) {
    if (refusal) job.log.warn("it would be refused here: " + *refusal);
  }
}

void measure(const Job& job, RunMonitor& monitor, Summary& summary) {
  summary.kind = job.does(kPaint)  ? "paint"
                 : job.does(kCone) ? "lightcone"
                 : job.does(kBox)  ? "box"
                                   : "field";
  summary.ranks = size_of(job.comm);
  summary.threads = omp_get_max_threads();
  summary.repeats = box_repeats(job);
  summary.stage_seconds = monitor.finish();
  summary.checkpoint_seconds = monitor.checkpoint_seconds();
  summary.total_seconds = MPI_Wtime() - job.request.start_time;
  summary.peak_bytes = max_all(job.comm, peak_resident_bytes());
  summary.peak_bytes_all_ranks = sum_all(job.comm, peak_resident_bytes());
}

void write_record(const Job& job, const OutputPlan& plan, const Staging& staging, const Summary& summary) {
  agree_on_failure(job.comm, [&] {
    if (rank_of(job.comm) != 0) return;
    write_file(staging / plan.record, to_json(summary));
    if (holds_catalog_recipe(job))
      write_file(staging / kCatalogRecipe, read_text(plan.directory / "run.toml", kMaxConfigBytes));
  });
}

}  // namespace

void write_later(const Job& job, const Summary& summary, const std::function<void(const Staging&)>& write) {
  const OutputPlan plan = plan_of(job, {}, size_of(job.comm));
  produce_output(job.comm, plan, job.log, [&](const Staging& staging) {
    write(staging);
    write_record(job, plan, staging, summary);
  });
}

void execute(const Job& job, const WorkEstimate& estimate, const Work& work) {
  const CommandLine& line = job.request.line;
  const int ranks = line.dry_run && line.ranks > 0 ? line.ranks : size_of(job.comm);
  const Needs needs = needs_of(job, estimate, ranks);
  check_catalog_size(job, needs);
  warn_of_limits(job);
  const OutputPlan plan = plan_of(job, needs, ranks);
  if (line.dry_run) return dry_run(job, needs, plan, ranks);
  if (const auto shortfall = memory_shortfall(job.comm, needs.memory)) {
    throw InputError(fmt::format("{}; {} --nside, or use more nodes (--dry-run --ranks N tells how many)",
                                 *shortfall,
                                 job.does(kLattice) ? "lower --cells or" : "use fewer --threads, lower"));
  }
  check_density(job);
  Summary summary;
  const auto work_in = [&](const Staging& staging) {
    job.log.note(describe_job(job, size_of(job.comm)));
    RunMonitor monitor(job.comm, job.log, staging.checkpoints,
                       job.request.writes() ? job.settings.output.checkpoint_share : 0);
    work(staging, monitor, summary);
    measure(job, monitor, summary);
    summary.expected_peak_bytes = needs.memory;
    // Where the catalogue is empty, it seems complete to any mass.
    summary.sky.resolved_mass = std::max(summary.sky.resolved_mass, needs.work.resolved_mass);
    report_results(job, summary);
    summary.warnings = job.log.warnings();
    if (job.request.caller != nullptr) job.request.caller->take_summary(summary);
  };
  if (!job.request.writes()) return work_in({});
  const bool worked = produce_output(job.comm, plan, job.log, [&](const Staging& staging) {
    work_in(staging);
    write_record(job, plan, staging, summary);
  });
  job.log.note(worked ? fmt::format("Wrote {} to {} in {}, with at most {} of memory a rank.",
                                    counted(std::ssize(plan.names), "file"), plan.directory.string(),
                                    format_duration(summary.total_seconds), format_bytes(summary.peak_bytes))
                      : fmt::format("The run in {} is already finished.", plan.directory.string()));
}

}  // namespace pp::app
