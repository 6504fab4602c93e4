#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "app/commands/request.hpp"
#include "libpp/catalog/writer.hpp"

namespace pp::app {

/// A request with its values checked, its tables read and its plugins loaded. Making one is collective, and
/// throws an InputError for anything that is wrong with the input.
class Job {
 public:
  /// `header` is that of the catalogue that the job reads, if it reads one.
  explicit Job(const Request& asked, const RunHeader& header = {});
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;

  /// Call it once the redshift range is settled.
  void load_plugins();

  bool does(Scope work) const { return (settings.scope() & work) != 0; }
  std::vector<ExportFormat> catalog_formats() const;
  /// The plugins' maps.
  std::vector<MapInfo> maps() const;
  /// The maps of T, Q and U.
  std::vector<MapInfo> observed_maps() const {
    return observation ? observation->maps() : std::vector<MapInfo>();
  }
  /// The plugins whose sources are listed, by their place in `plugins`.
  std::vector<std::size_t> source_plugins() const;
  /// The plugins whose channels are also written as one file.
  std::vector<std::size_t> cube_plugins() const;
  std::string cube_file(std::size_t plugin) const { return "cube_" + plugins[plugin].name() + ".fits"; }
  std::string source_file(std::size_t plugin) const { return "sources_" + plugins[plugin].name() + ".fits"; }
  /// The files that the results depend on, besides the configuration.
  std::vector<std::filesystem::path> data_files() const;
  SkySettings sky_settings() const;
  /// The periodic lattice; or, for the endless field, the cube of the finder's cells around the observer that
  /// holds the lightcone.
  LatticeConfig box() const;
  /// What the output files say about the run.
  RunHeader header() const;

  const Request& request;
  MPI_Comm comm;
  Log& log;
  /// As used: with a table's own sigma8 if it keeps it, and with each plugin's defaults.
  Settings settings;
  Cosmology cosmology;
  std::vector<Plugin> plugins;
  std::optional<Observation> observation;
  /// What is known of the catalogue that the job reads.
  RunHeader source;

 private:
  void check_values();
  Cosmology read_cosmology();
};

/// A job that the request's caller, if it has one, shares.
std::shared_ptr<Job> start_job(const Request& request, const RunHeader& header = {});

}  // namespace pp::app
