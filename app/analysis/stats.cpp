#include "app/analysis/stats.hpp"

#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"

namespace pp {

void run_stats(MPI_Comm comm, const Cosmology& cosmology, const StatsInput& input,
               const AnalysisOptions& options, const std::filesystem::path& folder, Monitor& monitor) {
  validate(options);
  std::vector<std::filesystem::path> catalogs, maps;
  agree_on_failure(comm, [&] {
    for (const auto& file : input.files) (is_map_file(file) ? maps : catalogs).push_back(file);
  });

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
