#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/core/monitor.hpp"
#include "libpp/halos/config.hpp"
#include "libpp/halos/domains.hpp"
#include "libpp/halos/history.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp {

/// The work on the lattice that a box and a lightcone share: candidates, their radii and their displacements.
/// It saves its progress through the monitor, and skips what an interrupted run has done. Every method is
/// collective.
class Search {
 public:
  Search(Lattice& lattice, const HaloConfig& config, EpochRange epochs, Monitor& monitor);

  /// Returns the sites of this rank's domain. `select` may thin them out before they are displaced.
  SiteSet run(const std::function<SiteSet(SiteSet)>& select = {});

 private:
  enum class Stage : std::int64_t { kFilter, kMeasure, kSelect, kDisplace, kDone };

  void filter();
  void measure();
  void displace();
  RadiusRule radius_rule() const;
  /// Counts one more of a stage's `parts` as done.
  void advance(std::int64_t parts);
  void begin(Stage stage);
  void save();
  void load();

  Lattice& lattice_;
  const HaloConfig& config_;
  EpochRange epochs_;
  Monitor& monitor_;
  Domains domains_;
  std::vector<double> radii_;

  Stage stage_ = Stage::kFilter;
  std::int64_t done_ = 0;
  std::vector<Peak> peaks_;
  SiteSet found_;
  std::optional<StrainTable> strain_;  // from the radii to the displacements, unless resumed between them
};

/// A halo but for its masses, redshift and ID, from the step of a site at `initial`.
Halo moved_halo(const Step& step, const Vec3& initial, const LptFactors& factors);

inline double cell_mass(const Background& background, const LatticeConfig& lattice) {
  return background.matter_density() * std::pow(lattice.cell_size(), 3);
}

}  // namespace pp
