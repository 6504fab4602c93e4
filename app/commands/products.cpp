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

constexpr const char* kCheckpoint = "stream";

Cards cards_of(const Plugin& plugin, const SkyConfig& sky) {
  std::vector<std::string> parameters;
  for (const auto& [key, value] : plugin.parameters()) {
    parameters.push_back(fmt::format("{} = {}", to_toml_key(key), to_toml(to_value(value))));
  }
  return {{"PLUGIN", plugin.name(), "the plugin that painted this"},
          {"PLUGPARS", fmt::format("{{{}}}", fmt::join(parameters, ", ")), "its parameters, as TOML"},
          {"BEAMFWHM", sky.beam_arcmin, "[arcmin] Gaussian beam"},
          {"UNRESOLV", sky.unresolved, "unresolved halos are included"}};
}

}  // namespace

Products::Products(const Job& job, const Staging& staging, RunMonitor& monitor)
    : job_(job),
      staging_(staging),
      monitor_(monitor),
      counts_(kFirstFile + job.catalog_formats().size() + job.source_plugins().size()) {
  const Settings& settings = job.settings;
  if (job.does(kMaps))
    sky_ = std::make_unique<Sky>(job.comm, job.cosmology, job.plugins, settings.sky, settings.lightcone);
  const bool resumed = monitor.load_parts(kCheckpoint, state());

  std::size_t file = kFirstFile;
  const auto next_rows = [&] { return resumed ? std::optional(counts_[file++]) : std::nullopt; };
  for (const ExportFormat format : job.catalog_formats()) {
    catalogs_.emplace_back(job.comm, staging / std::string(file_name(format)), format, job.header(),
                           next_rows());
  }
  for (const std::size_t plugin : job.source_plugins()) {
    Cards cards = cards_of(job.plugins[plugin], settings.sky);
    cards.push_back({"FLUXMIN", settings.output.sources_jy, "[Jy] the faintest flux listed"});
    sources_.try_emplace(plugin, job.comm, staging / job.source_file(plugin), job.header(), cards,
                         next_rows());
  }
  if (sources_.empty()) return;
  sky_->list_sources(settings.output.sources_jy,
                     [this](std::size_t plugin, std::span<const BrightSource> sources) {
                       if (const auto writer = sources_.find(plugin); writer != sources_.end())
                         writer->second.write(sources);
                     });
}

std::vector<std::span<std::byte>> Products::state() {
  std::vector<std::span<std::byte>> parts = {std::as_writable_bytes(std::span(counts_))};
  if (!sky_) return parts;
  for (const std::span<float> values : sky_->state()) parts.push_back(std::as_writable_bytes(values));
  return parts;
}

void Products::add(std::span<const Halo> halos) {
  if (sky_) sky_->paint(halos);
  const Cone& cone = job_.settings.lightcone.cone;
  if (!cone.full_sky() && (job_.does(kCone) || job_.does(kMaps))) {
    inside_.clear();
    std::copy_if(halos.begin(), halos.end(), std::back_inserter(inside_),
                 [&](const Halo& halo) { return cone.contains(widen(halo.position)); });
    halos = inside_;
  }
  counts_[kHalos] += std::ssize(halos);
  for (CatalogWriter& catalog : catalogs_) catalog.write(halos);
}

void Products::end_piece(double fraction) {
  ++counts_[kPieces];
  if (monitor_.wants_checkpoint()) {
    std::size_t file = kFirstFile;
    for (CatalogWriter& catalog : catalogs_) counts_[file++] = catalog.flush();
    for (auto& [plugin, writer] : sources_) counts_[file++] = writer.flush();
    const std::vector<std::span<std::byte>> parts = state();
    monitor_.save_parts(kCheckpoint, {parts.begin(), parts.end()});
  }
  monitor_.progress(fraction);
}

void Products::plan_background(Lattice& lattice, const Abundance& catalogue) {
  if (!sky_) return;
  monitor_.stage("background");
  sky_->plan_background(lattice, job_.settings.halos.lpt_order, catalogue);
}

void Products::add_background(std::int64_t halo_pieces) {
  if (!sky_) return;
  double total = 0;
  for (std::int64_t piece = 0; piece < sky_->piece_count(); ++piece) total += sky_->piece_weight(piece);
  double done = 0;
  for (std::int64_t piece = 0; piece < sky_->piece_count(); ++piece) {
    done += sky_->piece_weight(piece);
    if (halo_pieces + piece < pieces_done()) continue;
    sky_->add_piece(piece);
    end_piece(total > 0 ? done / total : 1);
  }
}

void Products::write_maps(Sky& sky) {
  std::size_t index = 0;
  for (const Plugin& plugin : job_.plugins) {
    for (const MapInfo& info : plugin.maps()) {
      const SkyMap& map = sky.maps()[index++];
      write_map(staging_ / (info.name + ".fits"), sky.pixels(), map, job_.header(),
                cards_of(plugin, job_.settings.sky));
      if (job_.settings.output.previews) write_preview(staging_ / (info.name + ".png"), sky.pixels(), map);
      monitor_.progress(static_cast<double>(index) / static_cast<double>(sky.maps().size()));
    }
  }
}

void Products::close(Summary& summary) {
  if (sky_) {
    monitor_.stage("finishing maps");
    summary.sky = sky_->finish();
    summary.maps = job_.maps();
  }
  monitor_.stage("writing");
  summary.halos = sum_all(job_.comm, counts_[kHalos]);
  for (CatalogWriter& catalog : catalogs_) catalog.close();
  for (auto& [plugin, writer] : sources_) summary.sources[job_.plugins[plugin].name()] = writer.close();
  if (sky_) write_maps(*sky_);
}

}  // namespace pp::app
