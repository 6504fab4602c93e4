#pragma once

#include <vector>

#include "libpp/halos/config.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp {

/// W(k R). R is a top hat's radius for every shape: the Gaussian has the top hat's second moment, and the
/// sharp filter its volume.
double filter_window(FilterShape shape, double x);

/// The largest filter in Mpc: that of the configuration, but no more than a quarter of the box and no less
/// than the smallest.
double largest_filter(const LatticeConfig& lattice, const HaloConfig& config);

/// The filters' radii in Mpc, rising.
std::vector<double> filter_radii(const PowerSpectrum& power, const LatticeConfig& lattice,
                                 const HaloConfig& config);
/// The same between two radii. Unless the configuration counts the filters, they are about `log_step` apart.
std::vector<double> filter_radii(const PowerSpectrum& power, const HaloConfig& config, double smallest,
                                 double largest, double log_step);

}  // namespace pp
