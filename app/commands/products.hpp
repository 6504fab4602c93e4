#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "app/commands/job.hpp"
#include "app/run/output_folder.hpp"
#include "app/run/summary.hpp"
#include "libpp/catalog/source_writer.hpp"

namespace pp::app {

/// The catalogues and source lists of a job, as files and for its caller. Every method is collective.
class ListFiles : public SkyListener {
 public:
  ListFiles(const Job& job, const Staging& staging) : job_(job), staging_(staging) {}

  void start(const std::optional<std::vector<std::int64_t>>& marks) override;
  void halos(std::span<const Halo> halos) override;
  void sources(std::size_t plugin, std::span<const BrightSource> sources) override;
  std::size_t mark_count() const override {
    return job_.catalog_formats().size() + job_.source_plugins().size();
  }
  /// The rows of each file.
  std::vector<std::int64_t> marks() override;
  void close(Summary& summary);

 private:
  const Job& job_;
  const Staging& staging_;
  std::list<CatalogWriter> catalogs_;
  std::map<std::size_t, SourceWriter> sources_;    // by plugin
  std::map<std::size_t, std::int64_t> unwritten_;  // how many sources, likewise
};

void write_plugin_map(const Job& job, const PixelSet& pixels, const SkyMap& map, const Staging& staging);
void write_plugin_cube(const Job& job, const PixelSet& pixels, std::size_t plugin,
                       std::span<const SkyMap> channels, const Staging& staging);
void write_observed_map(const Job& job, const PixelSet& pixels, const PolarisedMap& map, const Cards& cards,
                        const Staging& staging);

/// Collective. Makes the job's sky and writes all its files.
void write_sky(const Job& job, const Staging& staging, Monitor& monitor, Summary& summary,
               const std::optional<GivenHalos>& given = std::nullopt);

}  // namespace pp::app
