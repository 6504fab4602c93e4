#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/catalog/source_writer.hpp"
#include "maps/host/plugin.hpp"
#include "maps/paint/parcel.hpp"
#include "maps/pixels/foreground_lens.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// Takes this rank's part of a list, in the way of a HaloSink. `plugin` counts the painter's plugins.
using SourceSink = std::function<void(std::size_t plugin, std::span<const BrightSource>)>;

/// Whether a plugin has point sources in a map whose unit is MJy/sr or Jy/sr.
bool has_fluxes(const Plugin& plugin);
/// Whether it has a map that counts its point sources.
bool has_counts(const Plugin& plugin);
/// Whether a run that lists fluxes from this one up, or none if it is 0, lists any of the plugin's sources.
inline bool is_listed(const Plugin& plugin, double min_flux_jy) {
  return has_counts(plugin) || (min_flux_jy > 0 && has_fluxes(plugin));
}
/// The least flux that such a run lists in each map, in its unit times steradians. Empty if it lists none.
std::vector<double> listed_fluxes(const Plugin& plugin, double min_flux_jy);

/// Adds halos to maps, keeping each source's integral exact. The plugins and pixels must outlive it.
class Painter {
 public:
  Painter(const Cosmology& cosmology, std::span<const Plugin> plugins, const PixelSet& pixels,
          double beam_arcmin);
  ~Painter();

  /// From now on, paint() reports each point source in the cone at each frequency where it is this bright,
  /// and each that is counted.
  void list_sources(double min_flux_jy, SourceSink sink);
  /// From now on, halos are painted and listed as this lens shows them. It must outlive the painter.
  void look_through(const ForegroundLens& lens);
  /// Collective: any rank may bring any parcels. `maps` are those of all the plugins, in order. A pixel takes
  /// the parcels one after another, by rank and then as given, so its bits do not depend on how they are
  /// shared out. A rank with little to paint need not wait: if any rank has something, each calls `meanwhile`
  /// when its own part is done. That must not communicate, and may free the parcels.
  void paint(std::span<const Parcel> parcels, std::span<SkyMap> maps,
             const std::function<void()>& meanwhile = {});
  /// The same for one parcel of halos on each rank.
  void paint(std::span<const Halo> halos, std::span<SkyMap> maps);
  /// How far from a halo of this mass or less its signal reaches, the beam and the pixels' size included.
  ConeMargin reach(double mass) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// Collective. Adds maps smoothed with a Gaussian beam to `targets`, keeping their integrals. The two pixel
/// sets lie on the same rings, and the sources' cone is wider by beam_reach().
void add_smoothed(const PixelSet& source_pixels, std::span<const SkyMap> sources, double beam_arcmin,
                  const PixelSet& target_pixels, std::span<SkyMap> targets);
/// In radians.
double beam_reach(double beam_arcmin, std::int64_t nside);
/// The last multipole that add_smoothed() transforms; 0 if the beam is too narrow to need a transform.
int beam_l_max(double beam_arcmin, std::int64_t nside);

}  // namespace pp
