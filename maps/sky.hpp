#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/lattice/lattice.hpp"
#include "maps/host/plugin.hpp"
#include "maps/pixels/pixel_set.hpp"

namespace pp {

struct SkyConfig {
  std::int64_t nside = 1024;
  double beam_arcmin = 0;
  bool unresolved = true;
  /// Unresolved halos above this mass are drawn one by one; within 2000 Mpc it falls as distance squared.
  double draw_mass = 3e13;
};

/// Throws an InputError that names the key.
void validate(const SkyConfig& config);

/// The catalogue's expected n(>mass) per comoving Mpc^3 at a redshift.
using Abundance = std::function<double(double mass, double z)>;

/// What a finished map holds, and where it can be trusted.
struct MapReport {
  double mean, rms;       // over the cone; rms is about the mean
  double expected_mean;   // from Tinker 2008 down to the plugin's min_mass, and matter
  double resolved_share;  // of the expected mean, from the catalogue's halos; NaN where the mean is zero
  std::string why_empty;  // set if every pixel is zero
};

struct SkyReport {
  std::vector<MapReport> maps;
  /// The rest is zero without a lattice.
  double resolved_mass = 0;  // the catalogue is complete above this at every redshift
  double ell_min = 0;        // larger scales feel the box's size
  double ell_lattice = 0;    // clustering on smaller scales is partly statistical
  double ell_max = 0;        // the pixels' limit
};

/// The maps of a run. Methods that change or sum them are collective.
class Sky {
 public:
  /// The cosmology and plugins must outlive it.
  Sky(MPI_Comm comm, const Cosmology& cosmology, std::span<const Plugin> plugins, const SkyConfig& config,
      const LightconeConfig& lightcone);
  ~Sky();

  /// The halos that a cone needs beyond its edge.
  ConeMargin margin() const;
  void paint(std::span<const Halo> halos);

  /// Plans matter and, if configured, unresolved halos. The lattice must outlive the last piece.
  void plan_background(Lattice& lattice, int lpt_order, const Abundance& catalogue);
  /// Pieces do not depend on each other, so a run can resume after any of them.
  std::int64_t piece_count() const;
  /// A piece's share of the background's time, for progress reports.
  double piece_weight(std::int64_t piece) const;
  /// `drawn`, if set, sees the unresolved halos that are drawn one by one.
  void add_piece(std::int64_t piece, const HaloSink& drawn = {});
  /// Completes the maps. Call it once, after all halos and pieces.
  SkyReport finish();

  const PixelSet& pixels() const;
  std::span<const SkyMap> maps() const;
  /// All that must be saved and put back to resume.
  std::vector<std::span<float>> state();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// A rank's expected peak in bytes for the maps and, given a lattice, for the background's work.
double estimate_sky_bytes(const Cosmology& cosmology, std::span<const Plugin> plugins,
                          const SkyConfig& config, const LightconeConfig& lightcone,
                          const LatticeConfig* lattice, int ranks);

}  // namespace pp
