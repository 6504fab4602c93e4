#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "libpp/io/cards.hpp"
#include "maps/host/plugin.hpp"
#include "maps/observe/cmb_spectra.hpp"
#include "maps/observe/passband_file.hpp"
#include "maps/sky.hpp"

namespace pp {

struct ObserveConfig {
  /// Frequencies in GHz, or passband files. Empty unless the run observes.
  std::vector<std::string> bands;
  /// Each has no number, one, or one for each band.
  std::vector<double> beam_arcmin, noise_uk_arcmin;
  double flux_cut_jy = 0;
  bool cmb = true;
  std::filesystem::path cmb_spectra;

  /// The files that it reads.
  std::vector<std::filesystem::path> files() const;
};

/// T, Q and U, each with the same MapInfo.
using PolarisedMap = std::array<SkyMap, 3>;
/// Takes a finished map, and the cards that say how it was made. It is called on every rank.
using PolarisedSink = std::function<void(PolarisedMap& map, const Cards& cards)>;

/// What a telescope makes of a run's maps: the lensed CMB, and the whole sky in each band. Call
/// describe_to(), load_plugins(), check(), make_sky() and observe(), in that order.
class Observation {
 public:
  /// Reads the files, without communicating. Throws an InputError that names the key or the file.
  Observation(ObserveConfig config, const Cosmology& cosmology, Notices& notices);

  /// Tells the plugins, before they load, of the bands and the flux cut.
  void describe_to(PluginContext& context) const;
  /// Says what these plugins leave out of the sky. Throws an InputError if one has a map by the name of ours.
  void check(std::span<const Plugin> plugins, std::int64_t nside, Notices& notices) const;
  /// In the order in which observe() makes them.
  std::vector<MapInfo> maps() const;
  /// A rank's peak memory in observe(), if it holds this many pixels.
  double bytes(std::int64_t nside, double local_pixels) const;

  /// Collective. The sky is what make_sky() gave for these settings, which have no beam, and these plugins.
  void observe(const Sky& painted, const SkySettings& settings, std::span<const Plugin> plugins,
               const PolarisedSink& sink) const;

 private:
  struct LensedCmb;
  LensedCmb make_cmb(const Sky& painted, const SkySettings& settings, std::span<const Plugin> plugins,
                     const PolarisedSink& sink) const;

  ObserveConfig config_;
  std::vector<Passband> bands_;
  CmbSpectra spectra_;
};

}  // namespace pp
