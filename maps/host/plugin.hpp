#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "libpp/cosmology/cosmology.hpp"
#include "maps/host/channels.hpp"
#include "maps/host/passband.hpp"
#include "maps/pixels/sky_map.hpp"

struct ppsky_plugin;

namespace pp {

using ParameterValue = std::variant<bool, std::int64_t, double, std::string, std::vector<double>>;

/// One entry of --plugins, with its table from the configuration.
struct PluginRequest {
  std::string library;  // a name to look up, or a path
  std::string alias;    // from `alias=library`; if empty, the plugin's own name
  /// Every plugins.NAME table of the run. A plugin takes the one with its name, once that is known.
  std::map<std::string, std::map<std::string, ParameterValue>> tables;
  /// The program's own functions, in place of a file's. Their create() finds this descriptor in *self.
  std::shared_ptr<const ppsky_plugin> descriptor = nullptr;
};

/// What a plugin may know about the run.
struct PluginContext {
  const Cosmology* cosmology;
  std::uint64_t seed;
  double z_min, z_max;
  /// Matter is painted too, so halos must be compensated. False for `ppsky paint`.
  bool with_matter;
  /// SkySettings::least_drawn_mass(): every halo above it is painted one by one.
  double draw_mass = 0;
  /// Empty unless the run observes.
  std::vector<Passband> bands = {};
  /// Point sources that are brighter in the first band are left out of every map. 0 for no cut.
  double flux_cut_jy = 0;
  /// A line's width over its halo's velocity dispersion.
  double line_width = 1;
};

/// What one of a plugin's maps is for, beyond being written.
struct MapRole {
  std::vector<double> microkelvin;  // what each of its units adds to each band
  bool lenses_cmb = false;
  bool part_of_cmb = false;
  bool shear = false;
  bool counts = false;
};

/// What halos of one mass and redshift add on average, their satellites and scatter included. Each vector has
/// an entry for each map, in the map's unit times steradians; or, for a line plugin, for each line, in Lsun.
struct HaloResponse {
  std::vector<double> mean;          // at rest
  std::vector<double> mean_square;   // of one halo's total, at rest
  std::vector<double> per_velocity;  // the change of the mean for each km/s of recession; zeros for lines
};

/// What one comoving Mpc of matter at the mean density adds to each map.
struct MatterResponse {
  std::vector<double> at_rest;
  std::vector<double> per_velocity;  // for each km/s of recession
  /// For each Mpc^2 of the linear potential today, psi(k) = delta(k, z = 0) / k^2.
  std::vector<double> per_potential;
};

/// Some of one halo's point sources: offsets across the line of sight in Mpc, and for each a flux in each
/// map.
struct PointSources {
  std::size_t halo;  // its place in the batch
  std::span<const double> east, north, flux;
  std::span<const double> redshifts = {};  // as observed; empty if they are the halo's
};

class HaloBatch;
struct PluginInstance;

/// A loaded and configured plugin. Its const methods may run on any thread. They throw an Error that names
/// the plugin if it fails or gives a value that is not finite.
class Plugin {
 public:
  /// Throws an InputError that names the plugin and the cause.
  Plugin(const PluginRequest& request, const std::vector<std::filesystem::path>& search_path,
         const PluginContext& context);

  const std::string& name() const;
  /// Empty if it came as a descriptor.
  const std::filesystem::path& path() const;
  const PluginContext& context() const;
  const std::vector<MapInfo>& maps() const;
  /// One for each map.
  const std::vector<MapRole>& roles() const;
  /// Every parameter as used, defaults included.
  const std::map<std::string, ParameterValue>& parameters() const;
  /// The lightest M200m that emits.
  double min_mass() const;
  bool needs_velocity() const;

  /// Rest frequencies in GHz. If there are any, the maps are channels in rising order that do not overlap.
  const std::vector<double>& lines() const;
  /// Those maps, if there are lines.
  const Channels& channels() const;
  /// For z > 0. Repeatable, whatever the plugin draws at random; the sampling errors of different calls are
  /// independent. With a wavenumber in 1/Mpc, a profile counts by its Fourier transform there, not its sum.
  HaloResponse halo_response(double mass, double z, double wavenumber = 0) const;
  /// Zeros if the plugin paints no matter.
  MatterResponse matter_response(double z) const;
  /// Whether it gives any per_potential.
  bool has_potential() const;
  /// Matter between z_max and this redshift is added as a Gaussian field. 0 if the plugin asks for none.
  double gaussian_matter_redshift() const;

  // What the painter asks. <ppsky/plugin.h> says what each means.
  bool has_profile() const;
  bool has_points() const;
  /// Whether a halo reaches min_mass, in the precision of a catalogue.
  bool emits(double mass) const;
  double radius(double mass, double z) const;
  void profile(double mass, double z, std::span<const double> r, std::span<double> values) const;
  double compensation(double z) const;
  void amplitudes(const HaloBatch& halos, std::vector<double>& values) const;
  void luminosities(const HaloBatch& halos, std::vector<double>& values) const;
  void points(const HaloBatch& halos, const std::function<void(const PointSources&)>& take) const;
  /// Throws an Error that names this plugin.
  [[noreturn]] void fail(const std::string& cause) const;

 private:
  std::shared_ptr<const PluginInstance> instance_;
};

/// Loads a run's plugins. Throws an InputError too if two of them, or two of their maps, have one name.
std::vector<Plugin> load_plugins(std::span<const PluginRequest> requests,
                                 const std::vector<std::filesystem::path>& search_path,
                                 const PluginContext& context);

}  // namespace pp
