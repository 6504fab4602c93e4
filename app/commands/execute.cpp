#include "app/commands/execute.hpp"

#include <fmt/format.h>
#include <omp.h>

#include "app/commands/report.hpp"
#include "app/run/machine.hpp"
#include "app/version.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

/// Larger inputs are told apart by their size and time, since reading them again would take long.
constexpr std::uintmax_t kMaxChecksumBytes = std::uintmax_t{64} << 20;
constexpr double kPreviewBytes = 1e6;

struct Needs {
  double memory = 0;  // of one rank
  double files = 0;
  double checkpoints = 0;
  FinderEstimate halos{};
};

Needs needs_of(const Job& job, const HaloEstimate& estimate, int ranks) {
  const Settings& s = job.settings;
  Needs needs;
  needs.halos = estimate(ranks);
  needs.memory = needs.halos.peak_bytes;
  for (const ExportFormat format : job.catalog_formats()) {
    needs.files += needs.halos.halos * static_cast<double>(bytes_per_halo(format));
  }
  if (s.output.density && job.does(kField)) needs.files += sizeof(float) * std::pow(s.lattice.cells, 3);
  if (job.does(kMaps)) {
    // The maps are made only once the search for halos has let its memory go.
    const double sky = estimate_sky_bytes(job.cosmology, job.plugins, s.sky, s.lightcone,
                                          job.does(kField) ? &s.lattice : nullptr, ranks);
    needs.memory = std::max(needs.memory, needs.halos.kept_bytes + sky);
    const double pixels =
        6 * std::pow(s.sky.nside, 2) * (1 - std::cos(s.lightcone.cone.radius_deg * kDegree));
    const auto maps = static_cast<double>(job.maps().size());
    const auto file = static_cast<double>(map_file_bytes(s.sky.nside, std::llround(pixels)));
    needs.files += maps * (file + (s.output.previews ? kPreviewBytes : 0));
    if (s.output.checkpoint_share > 0) needs.checkpoints = 2 * maps * pixels * sizeof(float);
  }
  needs.memory += max_all(job.comm, resident_bytes());
  return needs;
}

void dry_run(const Job& job, const HaloEstimate& estimate) {
  const int ranks = job.request.line.ranks > 0 ? job.request.line.ranks : size_of(job.comm);
  const Needs needs = needs_of(job, estimate, ranks);
  std::string text = describe_job(job, ranks) + "\n";
  text += fmt::format("Expected memory per rank: {}\n", format_bytes(needs.memory));
  if (ranks > 1)
    text += fmt::format("Expected memory of all ranks: {}\n", format_bytes(needs.memory * ranks));
  text += fmt::format("Expected halos: {:.3g}\n", needs.halos.halos);
  text += fmt::format("Expected disk use: {}", format_bytes(needs.files));
  text += needs.checkpoints > 0
              ? fmt::format(", and {} more while it runs\n", format_bytes(needs.checkpoints))
              : "\n";
  if (needs.halos.resolved_mass > 0)
    text += fmt::format("Resolved mass: {:.3g} Msun\n", needs.halos.resolved_mass);
  print_result(job.comm, text);

  // A run that is planned for other ranks is planned for another machine.
  if (ranks != size_of(job.comm)) return;
  for (const auto& shortfall :
       {memory_shortfall(job.comm, needs.memory),
        disk_shortfall(job.settings.output.directory, needs.files + needs.checkpoints)}) {
    if (shortfall) job.log.warn("it would be refused here: " + *shortfall);
  }
}

std::string conditions_of(const Job& job) {
  std::string text =
      fmt::format("\"the number of ranks\" = {}\n\"the version\" = \"{}\"\n", size_of(job.comm), kVersion);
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

OutputPlan plan_of(const Job& job, const Needs& needs) {
  const Settings& s = job.settings;
  const CommandLine& line = job.request.line;
  OutputPlan plan;
  plan.directory = s.output.directory;
  plan.names = {"run.toml", plan.record};
  for (const ExportFormat format : job.catalog_formats()) plan.names.emplace_back(file_name(format));
  if (s.output.density && !job.does(kPaint)) plan.names.emplace_back(kDensityFile);
  for (const std::size_t plugin : job.source_plugins()) plan.names.push_back(job.source_file(plugin));
  for (const MapInfo& map : job.maps()) {
    plan.names.push_back(map.name + ".fits");
    if (s.output.previews) plan.names.push_back(map.name + ".png");
  }
  if (job.does(kPaint)) {
    plan.spared = {kDensityFile};
    for (const ExportFormat format : {ExportFormat::kFits, ExportFormat::kPksc, ExportFormat::kXgpaint}) {
      plan.spared.emplace(file_name(format));
    }
  }
  plan.inputs = job.data_files();
  plan.inputs.insert(plan.inputs.end(), line.configs.begin(), line.configs.end());
  plan.parameters = to_toml(s);
  agree_on_failure(job.comm, [&] {
    if (rank_of(job.comm) == 0) plan.conditions = conditions_of(job);
  });
  plan.bytes = needs.files + needs.checkpoints;
  plan.overwrite = line.overwrite;
  plan.resume = line.resume;
  return plan;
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

}  // namespace

void execute(const Job& job, const HaloEstimate& estimate, const Work& work) {
  if (job.request.line.dry_run) return dry_run(job, estimate);
  const Needs needs = needs_of(job, estimate, size_of(job.comm));
  if (const auto shortfall = memory_shortfall(job.comm, needs.memory)) {
    throw InputError(*shortfall +
                     "; lower --cells or --nside, or use more nodes (--dry-run --ranks N tells how many)");
  }
  const OutputPlan plan = plan_of(job, needs);
  Summary summary;
  const bool worked = produce_output(job.comm, plan, job.log, [&](const Staging& staging) {
    job.log.note(describe_job(job, size_of(job.comm)));
    RunMonitor monitor(job.comm, job.log, staging.checkpoints, job.settings.output.checkpoint_share);
    work(staging, monitor, summary);
    measure(job, monitor, summary);
    summary.expected_peak_bytes = needs.memory;
    if (summary.sky.resolved_mass == 0) summary.sky.resolved_mass = needs.halos.resolved_mass;
    report_results(job, summary);
    summary.warnings = job.log.warnings();
    agree_on_failure(job.comm, [&] {
      if (rank_of(job.comm) == 0) write_summary(staging / plan.record, summary);
    });
  });
  job.log.note(worked ? fmt::format("Wrote {} to {} in {}, with at most {} of memory a rank.",
                                    counted(std::ssize(plan.names), "file"), plan.directory.string(),
                                    format_duration(summary.total_seconds), format_bytes(summary.peak_bytes))
                      : fmt::format("The run in {} is already finished.", plan.directory.string()));
}

}  // namespace pp::app
