#pragma once

#include <optional>
#include <span>
#include <vector>

#include "maps/paint/painter.hpp"
#include "maps/sky/settings.hpp"

namespace pp {

/// A sky's maps while they are filled. Under a beam, the catalogue's halos are painted through it, and the
/// rest is gathered apart, with a margin, and smoothed at the end. Faint halos that must be compensated are
/// gathered apart in the same way. Methods that change the maps are collective.
class SkyMaps {
 public:
  /// The cosmology and plugins must outlive it.
  SkyMaps(MPI_Comm comm, const Cosmology& cosmology, std::span<const Plugin> plugins, const SkyConfig& config,
          const Cone& cone);
  SkyMaps(const SkyMaps&) = delete;

  /// One set of pixels and what paints into it.
  struct Target {
    Target(MPI_Comm comm, const Cosmology& cosmology, std::span<const Plugin> plugins,
           const Pixelization& pixelization, const Cone& cone, double beam_arcmin);

    PixelSet pixels;
    std::vector<SkyMap> maps;
    Painter painter;
  };
  Target& finished() { return finished_; }
  Target& unsmoothed() { return unsmoothed_ ? *unsmoothed_ : finished_; }
  /// What sight lines fill: these pixels, of the plugins' maps and then of those for compensated halos.
  const PixelSet& sight_pixels() { return (points_ ? *points_ : unsmoothed()).pixels; }
  std::size_t sight_map_count() const { return finished_.maps.size() + (points_ ? points_->maps.size() : 0); }
  /// Among those, where a plugin's faint halos start.
  std::size_t first_faint_map(std::size_t plugin) const { return first_faint_maps_[plugin]; }

  /// See Painter::look_through().
  void look_through(const ForegroundLens& lens);
  /// How far outside the cone a halo can show in either target.
  ConeMargin margin() const;
  /// See Painter::list_sources().
  void list_sources(double min_flux_jy, const SourceSink& sink);
  void add_found(std::span<const Parcel> parcels) { finished_.painter.paint(parcels, finished_.maps); }
  /// Halos from `catalogued_mass` up are painted as found ones are. Painter::paint() explains `meanwhile`.
  void add_unresolved(std::vector<Parcel>& parcels, double catalogued_mass,
                      const std::function<void()>& meanwhile);
  /// Call it once, when all is added.
  void finish();
  /// All that must be saved and put back to resume. Each part is this rank's stretch of a whole map.
  std::vector<std::span<std::byte>> state();

 private:
  /// Paints the parcels' rows of compensated halos, and takes them out.
  void add_points(std::vector<Parcel>& parcels);

  double beam_arcmin_;
  double beam_reach_;
  Target finished_;
  std::optional<Target> unsmoothed_;
  std::vector<Plugin> compensated_;
  std::vector<std::size_t> first_faint_maps_;
  std::vector<std::size_t> compensated_maps_;  // where each of points_'s maps goes
  std::optional<Target> points_;
};

}  // namespace pp
