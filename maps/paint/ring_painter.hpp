#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "libpp/catalog/source_writer.hpp"
#include "maps/host/halo_batch.hpp"
#include "maps/paint/profile_table.hpp"
#include "maps/paint/source_painter.hpp"
#include "maps/pixels/foreground_lens.hpp"

namespace pp {

/// A halo with the geometry that all plugins share. Behind a lens, all but `position` is that of its image.
struct PlacedHalo {
  Vec3f position, velocity;
  float mass, redshift;
  std::int64_t id;
  Spot spot;
  RingPixel pixel;
  double distance;
  double radius;    // Mpc, beyond which no plugin has a source
  RingRange rings;  // that any plugin's signal may reach; empty if there is none
  std::int64_t parcel = 0;
};

/// One plugin and its place among the maps.
struct PaintedPlugin {
  const Plugin* plugin;
  std::size_t first_map;
  std::unique_ptr<ProfileTable> profiles;  // null without a profile
  /// For each map, the flux from which a source is listed, in the map's unit times steradians. Empty for
  /// none.
  std::vector<double> listed_flux;

  /// As ProfileTable::sums(), but a failure names the halo.
  ProfileSums sums(const PlacedHalo& halo) const;
};

/// What every band of a painter reads.
struct PaintContext {
  PaintContext(const PixelSet& pixel_set, double beam_arcmin);

  const PixelSet& pixels;
  Rings rings;
  Blur blur;
  ProfileShape point;
  Canvas canvas;
  const ForegroundLens* lens = nullptr;
};

/// Jansky for each unit of a map times steradians; 0 if the map is no intensity.
double jansky_per_flux(const MapInfo& map);

/// Paints halos into one band of rings, on one thread.
class RingPainter {
 public:
  RingPainter(PaintContext& context, const RingRange& rings);

  /// Adds one plugin's signal, in the halos' order. It appends the sources to be listed to `bright`.
  void paint(const PaintedPlugin& painted, std::span<const PlacedHalo* const> halos,
             std::vector<BrightSource>& bright);

 private:
  /// Calls paint() for each part of the halos that emit, with batch_ and batch_halos_ filled.
  template <class Paint>
  void in_batches(const PaintedPlugin& painted, std::span<const PlacedHalo* const> halos, const Paint& paint);
  void paint_profiles(const PaintedPlugin& painted);
  void paint_lines(const PaintedPlugin& painted);
  void paint_points(const PaintedPlugin& painted, const PointSources& sources,
                    std::vector<BrightSource>& bright);
  void paint_through_beam(const PaintedPlugin& painted, const PlacedHalo& halo, const PointSources& sources);
  void paint_point(const Spot& spot, double flux, const Targets& targets);
  void list(const PaintedPlugin& painted, const PlacedHalo& halo, const PointSources& sources,
            std::vector<BrightSource>& bright) const;
  double magnification(const PlacedHalo& halo) const;
  /// Fluxes grow, and counts do not. The result lasts until the next call.
  PointSources magnified(const PaintedPlugin& painted, PointSources sources);
  void require_storable(const PaintedPlugin& painted, std::size_t halo, double flux) const;

  PaintContext& context_;
  RingRange rings_;
  SourcePainter sources_;
  HaloBatch batch_{0};
  std::vector<const PlacedHalo*> batch_halos_;
  ProfileShape shape_;
  std::vector<double> values_, magnified_;
  std::vector<RingPixel> pixels_;
  std::vector<std::pair<std::int64_t, std::size_t>> cells_;
};

}  // namespace pp
