#pragma once

#include <mpi.h>

#include <vector>

#include "libpp/core/cone.hpp"
#include "libpp/cosmology/cosmology.hpp"

namespace pp {

/// A comoving volume as slices of one redshift each.
class SurveyVolume {
 public:
  static SurveyVolume box(double size, double z);
  static SurveyVolume lightcone(const Background& background, const Cone& cone, double z_min, double z_max);

  /// In Mpc^3.
  double total() const;
  /// The number of halos above a mass that Tinker et al. (2008) expect in it.
  double expected_above(const Cosmology& cosmology, double mass) const;
  /// How often a typical one of them appears, and so the factor by which their number's variance exceeds
  /// Poisson's, if the volume is filled with copies of a periodic box. At least 1.
  double copies_above(const Cosmology& cosmology, double mass, double box) const;

 private:
  struct Slice {
    double z, volume;
  };
  std::vector<Slice> slices_;
};

/// Masses `step_dex` apart, one of them `anchor`. The first is at or below `low`, and the last above `high`.
std::vector<double> mass_steps(double anchor, double low, double high, double step_dex);

/// Counts values between rising edges. A bin holds its lower edge; the end bins also hold what lies beyond
/// them.
class Histogram {
 public:
  explicit Histogram(std::vector<double> edges);

  void add(float value);
  /// Collective: afterwards every rank holds the counts of all.
  void sum_over(MPI_Comm comm);
  const std::vector<double>& edges() const { return edges_; }
  const std::vector<double>& counts() const { return counts_; }

 private:
  std::vector<double> edges_, counts_;
};

/// The mean bias of Tinker et al. (2010) for the halos above a mass, weighted by their abundance.
double mean_bias_above(const Cosmology& cosmology, double mass, double z);

}  // namespace pp
