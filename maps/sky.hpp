#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/lattice/lattice.hpp"
#include "maps/background/census.hpp"
#include "maps/host/plugin.hpp"
#include "maps/paint/painter.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/sky_report.hpp"

namespace pp {

struct SkyConfig {
  std::int64_t nside = 1024;
  double beam_arcmin = 0;
  bool unresolved = true;
  /// Unresolved halos above this mass are drawn one by one; within 2000 Mpc it falls as distance squared.
  double draw_mass = 5e13;
};

/// Throws an InputError that names the key.
void validate(const SkyConfig& config);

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
  /// See Painter::list_sources(). Drawn halos count too.
  void list_sources(double min_flux_jy, const SourceSink& sink);

  /// Plans matter and, if configured, unresolved halos. The lattice must outlive the last piece; `catalogue`
  /// is not kept.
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
  /// All that must be saved and put back to resume. Its sizes never change.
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
