#pragma once

#include <vector>

#include "libpp/core/monitor.hpp"
#include "libpp/lattice/lattice.hpp"
#include "libpp/patches/patch.hpp"

namespace pp {

/// Collective. This rank's share of the smooth spheres that survive in a periodic box at one epoch.
std::vector<Patch> find_smooth_patches(const Lattice& lattice, const HaloConfig& config, double epoch,
                                       Monitor& monitor);

}  // namespace pp
