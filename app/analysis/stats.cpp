#include "app/analysis/stats.hpp"

#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"

namespace pp {
namespace {

struct Inputs {
  std::vector<std::filesystem::path> catalogs, maps;
};

Inputs by_kind(const std::vector<std::filesystem::path>& files) {
  Inputs inputs;
  for (const auto& file : files) (is_map_file(file) ? inputs.maps : inputs.catalogs).push_back(file);
  return inputs;
}

}  // namespace

std::vector<std::string> stats_names(const std::vector<std::filesystem::path>& files) {
  const auto [catalogs, maps] = by_kind(files);
  std::vector<std::string> names;
  for (const std::string& label : labels_for(catalogs)) {
    for (const char* stem : {"_mass_function", "_power", "_redshifts"})
      names.insert(names.end(), {label + stem + ".txt", label + stem + ".png"});
  }
  if (!maps.empty()) names.emplace_back("spectra.txt");
  for (const std::string& label : labels_for(maps)) names.push_back(label + "_spectrum.png");
  return names;
}

void run_stats(MPI_Comm comm, const Cosmology& cosmology, const StatsInput& input,
               const AnalysisOptions& options, const std::filesystem::path& folder, Monitor& monitor) {
  validate(options);
  Inputs inputs;
  agree_on_failure(comm, [&] { inputs = by_kind(input.files); });
  const auto& [catalogs, maps] = inputs;

  const Findings findings(comm, folder);
  const StatsJob job{comm, cosmology, options, findings, monitor};
  auto json = nlohmann::ordered_json::object();
  const std::vector<std::string> labels = labels_for(catalogs);
  if (!catalogs.empty()) monitor.stage("catalogues");
  for (std::size_t i = 0; i < catalogs.size(); ++i) {
    Sample sample(comm, cosmology, catalogs[i], input.catalog_options, options, Geometry::kUnknown, monitor);
    json["catalogs"][labels[i]] = catalog_stats(job, sample, input.box, labels[i]);
    monitor.progress(static_cast<double>(i + 1) / static_cast<double>(catalogs.size()));
  }
  if (!maps.empty()) {
    monitor.stage("spectra");
    json["maps"] = map_stats(job, maps);
  }
  findings.json("stats", json);
}

}  // namespace pp
