#pragma once

namespace pp {

/// A flat universe of matter and w0-wa dark energy, without radiation. The defaults are WebSky's.
struct CosmologyParameters {
  double omega_m = 0.31;
  double omega_b = 0.049;
  double h = 0.68;
  double n_s = 0.965;
  double sigma8 = 0.81;
  double w0 = -1;
  double wa = 0;
  /// The sum of the neutrino masses in eV. omega_m and sigma8 are those of all matter, neutrinos included.
  double m_nu = 0;
};

inline double omega_nu(const CosmologyParameters& p) { return p.m_nu / (93.04 * p.h * p.h); }

/// Throws an InputError that names the first impossible value by its configuration key.
void validate(const CosmologyParameters& parameters);

}  // namespace pp
