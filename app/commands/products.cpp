#include "app/commands/products.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "app/config/keys.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"
#include "maps/output/preview.hpp"

namespace pp::app {
namespace {

Cards cards_of(const Plugin& plugin, const SkyConfig& sky) {
  std::vector<std::string> parameters;
  for (const auto& [key, value] : plugin.parameters()) {
    parameters.push_back(fmt::format("{} = {}", to_toml_key(key), to_toml(to_value(value))));
  }
  Cards cards{{"PLUGIN", plugin.name(), "the plugin that painted this"},
              {"PLUGPARS", fmt::format("{{{}}}", fmt::join(parameters, ", ")), "its parameters, as TOML"},
              {"BEAMFWHM", sky.beam_arcmin, "[arcmin] Gaussian beam"},
              {"UNRESOLV", sky.unresolved, "unresolved halos are included"}};
  if (sky.lensed) cards.push_back({"LENSED", true, "by the matter in front"});
  return cards;
}

Cards map_cards(const Plugin& plugin, const SkyConfig& sky, const PixelSet& pixels) {
  Cards cards = cards_of(plugin, sky);
  std::ranges::copy(pixels.pixelization().window_cards(), std::back_inserter(cards));
  if (!plugin.lines().empty())
    cards.push_back({"LINEWID", sky.line_width, "over the halo's velocity dispersion"});
  return cards;
}

void write_maps(const Job& job, const Sky& sky, const Staging& staging, Monitor& monitor) {
  double done = 0;
  for (const SkyMap& map : sky.maps) {
    write_plugin_map(job, sky.pixels, map, staging);
    monitor.progress(++done / static_cast<double>(sky.maps.size()));
  }
  for (const std::size_t plugin : job.cube_plugins()) {
    const std::vector<MapInfo>& channels = job.plugins[plugin].maps();
    const auto first =
        std::ranges::find_if(sky.maps, [&](const SkyMap& map) { return map.info.name == channels[0].name; });
    write_plugin_cube(job, sky.pixels, plugin, {first, channels.size()}, staging);
  }
}

void observe(const Job& job, const Sky& sky, const Staging& staging, Monitor& monitor) {
  monitor.stage("observing");
  double done = 0;
  job.observation->observe(sky, job.sky_settings(), job.plugins, [&](PolarisedMap& map, const Cards& cards) {
    if (!staging.files.empty()) write_observed_map(job, sky.pixels, map, cards, staging);
    if (job.request.caller != nullptr) job.request.caller->take_observed(map, cards);
    monitor.progress(++done / static_cast<double>(job.observed_maps().size()));
  });
}

}  // namespace

void write_plugin_map(const Job& job, const PixelSet& pixels, const SkyMap& map, const Staging& staging) {
  const std::string& name = map.info.name;
  const auto plugin = std::ranges::find_if(job.plugins, [&](const Plugin& one) {
    return std::ranges::count(one.maps(), name, &MapInfo::name) > 0;
  });
  write_map(staging / (name + ".fits"), pixels, map, job.header(),
            map_cards(*plugin, job.settings.sky, pixels));
  if (job.settings.output.previews) write_preview(staging / (name + ".png"), pixels, map);
}

void write_plugin_cube(const Job& job, const PixelSet& pixels, std::size_t plugin,
                       std::span<const SkyMap> channels, const Staging& staging) {
  write_cube(staging / job.cube_file(plugin), pixels, channels, job.header(),
             map_cards(job.plugins[plugin], job.settings.sky, pixels));
}

void write_observed_map(const Job& job, const PixelSet& pixels, const PolarisedMap& map, const Cards& cards,
                        const Staging& staging) {
  write_map(staging / (map[0].info.name + ".fits"), pixels, map, job.header(), cards);
  if (job.settings.output.previews) write_preview(staging / (map[0].info.name + ".png"), pixels, map[0]);
}

void ListFiles::start(const std::optional<std::vector<std::int64_t>>& marks) {
  if (job_.request.caller != nullptr) job_.request.caller->start(marks);
  if (staging_.files.empty()) return;
  std::size_t file = 0;
  const auto next_rows = [&] { return marks ? std::optional((*marks)[file++]) : std::nullopt; };
  for (const ExportFormat format : job_.catalog_formats()) {
    catalogs_.emplace_back(job_.comm, staging_ / std::string(file_name(format)), format, job_.header(),
                           next_rows());
  }
  for (const std::size_t plugin : job_.source_plugins()) {
    Cards cards = cards_of(job_.plugins[plugin], job_.settings.sky);
    if (!has_counts(job_.plugins[plugin]))
      cards.push_back({"FLUXMIN", job_.settings.output.sources_jy, "[Jy] the faintest flux listed"});
    sources_.try_emplace(plugin, job_.comm, staging_ / job_.source_file(plugin), job_.header(), cards,
                         next_rows());
  }
}

void ListFiles::halos(std::span<const Halo> halos) {
  for (CatalogWriter& catalog : catalogs_) catalog.write(halos);
  if (job_.request.caller != nullptr) job_.request.caller->halos(halos);
}

void ListFiles::sources(std::size_t plugin, std::span<const BrightSource> sources) {
  if (const auto writer = sources_.find(plugin); writer != sources_.end()) writer->second.write(sources);
  if (job_.request.caller != nullptr) job_.request.caller->sources(plugin, sources);
  if (staging_.files.empty()) unwritten_[plugin] += sum_all(job_.comm, std::ssize(sources));
}

std::vector<std::int64_t> ListFiles::marks() {
  std::vector<std::int64_t> rows;
  rows.reserve(mark_count());
  for (CatalogWriter& catalog : catalogs_) rows.push_back(catalog.flush());
  for (auto& [plugin, writer] : sources_) rows.push_back(writer.flush());
  return rows;
}

void ListFiles::close(Summary& summary) {
  for (CatalogWriter& catalog : catalogs_) catalog.close();
  for (const std::size_t plugin : job_.source_plugins())
    summary.sources[job_.plugins[plugin].name()] = unwritten_[plugin];
  for (auto& [plugin, writer] : sources_) summary.sources[job_.plugins[plugin].name()] = writer.close();
}

void write_sky(const Job& job, const Staging& staging, Monitor& monitor, Summary& summary,
               const std::optional<GivenHalos>& given) {
  ListFiles files(job, staging);
  Sky sky = make_sky(job.comm, job.cosmology, job.sky_settings(), job.plugins, monitor, files, given);
  summary.sky = sky.report;
  summary.maps = job.maps();
  monitor.stage("writing");
  files.close(summary);
  if (!staging.files.empty()) write_maps(job, sky, staging, monitor);
  if (job.observation) observe(job, sky, staging, monitor);
  if (job.request.caller != nullptr) job.request.caller->take_sky(std::move(sky));
}

}  // namespace pp::app
