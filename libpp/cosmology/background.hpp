#pragma once

#include "libpp/core/table.hpp"
#include "libpp/cosmology/parameters.hpp"

namespace pp {

/// What turns the z = 0 displacements s1 and s2 into a position and a velocity at one redshift:
/// x = q + d1 s1 + d2 s2 in Mpc, and v = v1 s1 + v2 s2 in km/s.
struct LptFactors {
  double d1, d2, v1, v2;
};

/// Expansion and linear growth, for -0.6 <= z <= 1e5. Lengths are comoving Mpc and masses Msun, with no h.
/// Massive neutrinos count as matter in the expansion, and cluster on no scale: "matter" here is the rest.
class Background {
 public:
  explicit Background(const CosmologyParameters& parameters);

  const CosmologyParameters& parameters() const { return parameters_; }
  /// H in km/s/Mpc.
  double hubble(double z) const;
  double omega_m(double z) const;
  /// The dark energy's share of the density, and its equation of state.
  double omega_de(double z) const;
  double w(double z) const;
  /// Comoving, in Msun/Mpc^3.
  double matter_density() const;
  /// Proper, in Msun/Mpc^3.
  double critical_density(double z) const;

  double distance(double z) const;
  /// The inverse of distance(). Throws an InputError beyond z = 1e4.
  double redshift_at(double distance) const;

  /// D, which is 1 at z = 0.
  double growth(double z) const;
  /// f = dln D / dln a.
  double growth_rate(double z) const;
  LptFactors lpt(double z) const;

  /// The mass of a sphere at the mean density, and its inverse.
  double mass_in(double radius) const;
  double lagrangian_radius(double mass) const;

 private:
  double e_squared(double z) const;
  void solve_growth();
  void tabulate_distances();

  CosmologyParameters parameters_;
  Table log_growth_;   // of ln a
  Table growth_rate_;  // of ln a
  Table distance_;     // of ln(1 + z)
  Table inverse_;      // 1 - sqrt(a), of distance
  double farthest_ = 0;
};

}  // namespace pp
