#pragma once

#include <vector>

#include "libpp/lightcone/evolution.hpp"
#include "libpp/patches/candidates.hpp"

namespace pp {

/// Collective. The raw mass function of one level's smooth spheres, and the matching that follows from it. It
/// is measured in sample boxes that depend on neither the seed nor the cone, so a sky's own counts keep their
/// cosmic variance. `filters` are the whole bank's radii in Mpc.
Evolution calibrate(MPI_Comm comm, const Cosmology& cosmology, const HaloConfig& config,
                    const Barrier& barrier, const std::vector<double>& filters, double cell, bool finest,
                    const Abundance& target, double z_min, double z_max);

/// How many sample boxes that takes at a redshift.
int sample_boxes(const Cosmology& cosmology, double cell, bool finest, double z);

}  // namespace pp
