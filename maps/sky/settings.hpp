#pragma once

#include <cstdint>
#include <optional>

#include "libpp/core/cone.hpp"
#include "libpp/halos/config.hpp"
#include "libpp/lattice/lattice.hpp"
#include "maps/pixels/pixelization.hpp"

namespace pp {

struct SkyConfig {
  std::int64_t nside = 1024;
  double beam_arcmin = 0;
  bool unresolved = true;
  /// Unresolved halos above this mass are drawn one by one; within 2000 Mpc it falls as distance squared.
  double draw_mass = 5e13;
  /// In place of HEALPix. The cone must hold a frame that is less than the whole sky.
  std::optional<CarGrid> car = std::nullopt;
  /// Everything is seen through the matter in front of it.
  bool lensed = false;
  /// A line's width over its halo's velocity dispersion.
  double line_width = 1;

  Pixelization pixelization() const { return car ? Pixelization(*car) : Pixelization(nside); }
};

/// Throws an InputError that names the key.
void validate(const SkyConfig& config);

/// The finder as the endless field runs it.
inline HaloConfig smooth_halo_config() {
  HaloConfig config;
  config.spheres = Spheres::kSmooth;
  config.filter_min_cells = 1;
  config.abundance_match = true;
  return config;
}

/// All that makes a sky, besides its cosmology and plugins.
struct SkySettings {
  static constexpr double kCatalogMinMass = 1e14;

  /// Only its seed counts, unless the sky is `periodic`.
  LatticeConfig lattice;
  bool periodic = false;
  HaloConfig halos = smooth_halo_config();
  LightconeConfig lightcone;
  SkyConfig maps;
  /// Missing halos above this mass are all drawn, and join the catalogue.
  std::optional<double> catalog_min_mass = kCatalogMinMass;
  /// Point sources from this flux up are listed; 0 lists none.
  double sources_jy = 0;

  /// Every halo above this mass is found or drawn.
  double least_drawn_mass() const { return std::min(maps.draw_mass, catalog_min_mass.value_or(HUGE_VAL)); }
};

/// The same for all of them.
void validate(const SkySettings& settings);

}  // namespace pp
