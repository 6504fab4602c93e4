#pragma once

#include <vector>

#include "libpp/core/monitor.hpp"
#include "libpp/halos/matching.hpp"
#include "libpp/halos/overlaps.hpp"

namespace pp {

/// The mass function of a periodic box, or of sample volumes, at a ladder of redshifts, and the abundance
/// matching that follows from it. Every run has the same rungs, so a halo's mass does not depend on the cone
/// or the redshift range.
class Evolution {
 public:
  /// The lowest redshift for which a run that starts at z_min needs patches.
  static double lowest_redshift(double z_min);

  /// The rungs that a run over this range needs.
  static std::vector<double> redshifts(double z_min, double z_max);

  /// The halos of a cube with this side at one rung, and how many of the heaviest count as rare.
  struct Sample {
    Census census;
    double box, rare;
  };

  /// From a sample for each of the redshifts() that start at z_min.
  Evolution(std::vector<Sample> samples, const HaloConfig& config, Abundance target, double z_min);
  /// Collective.
  Evolution(Overlaps& overlaps, const Lattice& lattice, const HaloConfig& config, Abundance target,
            double z_min, double z_max, Monitor& monitor);

  double matched_mass(double raw_mass, double z) const;
  double abundance_above(double mass, double z) const;

 private:
  /// The rung below a redshift, and the weight of the one above.
  std::pair<std::size_t, double> locate(double z) const;

  Abundance target_;
  int first_rung_;
  std::vector<Sample> samples_;
  std::vector<MassMap> maps_;  // empty without matching
};

}  // namespace pp
