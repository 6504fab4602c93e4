#include "maps/sky/sky_maps.hpp"

#include <algorithm>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/lattice/pages.hpp"
#include "maps/unresolved/census.hpp"
#include "maps/unresolved/compensation.hpp"

namespace pp {

SkyMaps::Target::Target(MPI_Comm comm, const Cosmology& cosmology, std::span<const Plugin> plugins,
                        const Pixelization& pixelization, const Cone& cone, double beam_arcmin)
    : pixels(comm, pixelization, cone), painter(cosmology, plugins, pixels, beam_arcmin) {
  agree_on_failure(comm, [&] {
    for (const Plugin& plugin : plugins) {
      for (const MapInfo& info : plugin.maps()) maps.push_back({info, {}});
    }
    parallel_for(std::ssize(maps), [&](std::int64_t i) {
      std::vector<float>& values = maps[i].values;
      values.reserve(pixels.local_size());
      prefer_huge_pages(values.data(), sizeof(float) * pixels.local_size());
      values.resize(pixels.local_size());
    });
  });
}

SkyMaps::SkyMaps(MPI_Comm comm, const Cosmology& cosmology, std::span<const Plugin> plugins,
                 const SkyConfig& config, const Cone& cone)
    : beam_arcmin_(config.beam_arcmin),
      beam_reach_(beam_arcmin_ > 0 ? beam_reach(beam_arcmin_, config.pixelization().nside()) : 0),
      finished_(comm, cosmology, plugins, config.pixelization(), cone, beam_arcmin_) {
  if (beam_arcmin_ > 0)
    unsmoothed_.emplace(comm, cosmology, plugins, config.pixelization().unframed(), cone.widened(beam_reach_),
                        0);
  agree_on_failure(comm, [&] {
    std::size_t map = 0;
    for (const Plugin& plugin : plugins) {
      const bool apart = config.unresolved && is_compensated(plugin);
      first_faint_maps_.push_back(apart ? finished_.maps.size() + compensated_maps_.size() : map);
      if (apart) compensated_.push_back(plugin);
      for (const std::size_t end = map + plugin.maps().size(); map < end; ++map) {
        if (apart) compensated_maps_.push_back(map);
      }
    }
  });
  if (compensated_.empty()) return;
  points_.emplace(comm, cosmology, compensated_, config.pixelization().unframed(),
                  unsmoothed().pixels.cone().widened(compensation_reach(finished_.pixels.nside())), 0);
}

void SkyMaps::look_through(const ForegroundLens& lens) {
  finished_.painter.look_through(lens);
  unsmoothed().painter.look_through(lens);
}

ConeMargin SkyMaps::margin() const {
  if (finished_.maps.empty() || finished_.pixels.cone().full_sky()) return {};
  ConeMargin margin = finished_.painter.reach(kHeaviestHalo);
  if (unsmoothed_)
    margin.radians = std::max(margin.radians, beam_reach_ + unsmoothed_->painter.reach(0).radians);
  return margin;
}

void SkyMaps::list_sources(double min_flux_jy, const SourceSink& sink) {
  finished_.painter.list_sources(min_flux_jy, sink);
  if (!unsmoothed_) return;
  const auto without_margin = [sink, pixels = &finished_.pixels](std::size_t plugin,
                                                                 std::span<const BrightSource> all) {
    std::vector<BrightSource> inside(all.begin(), all.end());
    std::erase_if(inside, [&](const BrightSource& source) { return !pixels->covers(source.direction); });
    sink(plugin, inside);
  };
  unsmoothed_->painter.list_sources(min_flux_jy, without_margin);
}

void SkyMaps::add_unresolved(std::vector<Parcel>& parcels, double catalogued_mass,
                             const std::function<void()>& meanwhile) {
  if (unsmoothed_) {
    const auto catalogued = [&](const Halo& halo) { return halo.mass >= catalogued_mass; };
    std::vector<Parcel> heavy(parcels.size());
    for (std::size_t i = 0; i < parcels.size(); ++i) {
      std::ranges::copy_if(parcels[i].halos, std::back_inserter(heavy[i].halos), catalogued);
      std::erase_if(parcels[i].halos, catalogued);
    }
    add_found(heavy);
  }
  if (points_) add_points(parcels);
  unsmoothed().painter.paint(parcels, unsmoothed().maps, meanwhile);
}

void SkyMaps::add_points(std::vector<Parcel>& parcels) {
  const auto is_point = [&](const PixelRow& row) { return row.map >= finished_.maps.size(); };
  std::vector<Parcel> points(parcels.size());
  for (std::size_t i = 0; i < parcels.size(); ++i) {
    std::ranges::copy_if(parcels[i].rows, std::back_inserter(points[i].rows), is_point);
    std::erase_if(parcels[i].rows, is_point);
    for (PixelRow& row : points[i].rows) row.map -= finished_.maps.size();
    points[i].values.swap(parcels[i].values);
  }
  points_->painter.paint(points, points_->maps);
  for (std::size_t i = 0; i < parcels.size(); ++i) parcels[i].values.swap(points[i].values);
}

void SkyMaps::finish() {
  for (std::size_t map = 0; map < compensated_maps_.size(); ++map) {
    add_compensated(points_->pixels, {&points_->maps[map], 1}, unsmoothed().pixels,
                    {&unsmoothed().maps[compensated_maps_[map]], 1});
  }
  points_.reset();
  if (unsmoothed_)
    add_smoothed(unsmoothed_->pixels, unsmoothed_->maps, beam_arcmin_, finished_.pixels, finished_.maps);
}

std::vector<std::span<std::byte>> SkyMaps::state() {
  std::vector<std::span<std::byte>> parts;
  const auto add = [&](Target& target) {
    for (SkyMap& map : target.maps) parts.push_back(std::as_writable_bytes(std::span(map.values)));
  };
  add(finished_);
  if (unsmoothed_) add(*unsmoothed_);
  if (points_) add(*points_);
  return parts;
}

}  // namespace pp
