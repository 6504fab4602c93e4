#pragma once

#include "libpp/cosmology/parameters.hpp"

namespace pp {

// What three neutrinos of equal mass do to the linear power today, at a k in 1/Mpc. These are our fits to
// CAMB 2.0.5 for omega_m from 0.25 to 0.38 and k from 0.001 to 5, and both are exactly 1 without mass.

/// The power of cold dark matter and baryons, over what it would be if the neutrinos' mass were cold too.
/// Good to 1.2% up to 0.3 eV, and to 4.3% at 1 eV.
double neutrino_suppression(const CosmologyParameters& parameters, double k);

/// The overdensity of all matter over that of cold dark matter and baryons. Good to 0.2%.
double all_over_cold(const CosmologyParameters& parameters, double k);

}  // namespace pp
