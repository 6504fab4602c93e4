#include "app/analysis/stats.hpp"

#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"

namespace pp {
namespace {

struct Inputs {
  std::vector<Subject> catalogs, maps;
};

Inputs by_kind(const std::vector<std::filesystem::path>& files) {
  std::vector<std::filesystem::path> catalogs, maps;
  for (const auto& file : files) (is_map_file(file) ? maps : catalogs).push_back(file);
  return {subjects_of(catalogs), subjects_of(maps)};
}

nlohmann::ordered_json stats_of(const StatsJob& job, const Subject& catalog, const StatsInput& input) {
  if (catalog.is_set()) return catalog_set_stats(job, catalog, input);
  Sample sample(job.comm, job.cosmology, catalog.first(), input.catalog_options, job.options,
                Geometry::kUnknown, job.monitor);
  return catalog_stats(job, sample, input, catalog.label);
}

}  // namespace

std::optional<double> repeated_box(const RunHeader& header) {
  return header.lightcone && (!header.field || header.field->periodic) ? header.box : std::nullopt;
}

std::vector<std::string> stats_names(const std::vector<std::filesystem::path>& files) {
  const auto [catalogs, maps] = by_kind(files);
  std::vector<std::string> names;
  const auto add = [&](const std::string& stem) {
    names.insert(names.end(), {stem + ".txt", stem + ".png"});
  };
  for (const Subject& catalog : catalogs) {
    for (const char* stem : {"_mass_function", "_power", "_redshifts"}) add(catalog.label + stem);
  }
  if (!maps.empty()) names.emplace_back("spectra.txt");
  for (const Subject& map : maps) add(map.label + "_spectrum");
  return names;
}

void run_stats(MPI_Comm comm, const Cosmology& cosmology, const StatsInput& input,
               const AnalysisOptions& options, const std::filesystem::path& folder, Monitor& monitor) {
  validate(options);
  Inputs inputs;
  agree_on_failure(comm, [&] { inputs = by_kind(input.files); });
  const auto& [catalogs, maps] = inputs;

  const Findings findings(comm, folder, input.reader);
  const StatsJob job{comm, cosmology, options, findings, monitor};
  auto json = nlohmann::ordered_json::object();
  if (!catalogs.empty()) monitor.stage("catalogues");
  for (std::size_t i = 0; i < catalogs.size(); ++i) {
    json["catalogs"][catalogs[i].label] = stats_of(job, catalogs[i], input);
    monitor.progress(static_cast<double>(i + 1) / static_cast<double>(catalogs.size()));
  }
  if (!maps.empty()) {
    monitor.stage("spectra");
    json["maps"] = map_stats(job, maps);
  }
  findings.json("stats", json);
}

}  // namespace pp
