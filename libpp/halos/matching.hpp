#pragma once

#include <mpi.h>

#include <functional>
#include <span>
#include <vector>

#include "libpp/halos/abundance_table.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp {

/// n(>M) per comoving Mpc^3, of mass and redshift.
using Abundance = std::function<double(double, double)>;

/// What the configuration matches masses to. Throws an InputError if its table misses some of the redshifts.
Abundance target_abundance(const Cosmology& cosmology, const HaloConfig& config, double z_min, double z_max);

/// The halos of a whole box above each raw mass, in fine bins. It is the same for any number of ranks.
class Census {
 public:
  /// Collective. `volumes` are this rank's, in cells; zeros do not count.
  Census(MPI_Comm comm, std::span<const float> volumes, double cell_mass);

  std::size_t bins() const { return above_.size(); }
  /// ln M at a bin's lower edge, and the halos above that.
  double log_edge(std::size_t bin) const;
  double above_edge(std::size_t bin) const { return above_[bin]; }
  double above(double mass) const;
  double total() const { return above_[0]; }

 private:
  double log_first_;
  std::vector<double> above_;
};

/// A rising map from raw to matched mass at one redshift. The `rare` heaviest halos are all scaled by one
/// factor, so they keep their scatter.
class MassMap {
 public:
  /// Halos fewer than this in a volume are rare.
  static constexpr double kRare = 100;

  /// Without halos it changes nothing.
  MassMap(const Census& census, const Abundance& target, double z, double box, double rare = kRare);

  /// ln M to ln M.
  double operator()(double log_mass) const { return knots_(log_mass); }

 private:
  Polyline knots_;
};

}  // namespace pp
