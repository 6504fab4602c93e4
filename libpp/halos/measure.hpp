#pragma once

#include <span>
#include <vector>

#include "libpp/halos/domains.hpp"
#include "libpp/halos/history.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp {

// All of these are collective.

/// Sends peaks to the ranks whose domains hold them, and orders them by site, largest filter first.
std::vector<Peak> distribute_peaks(const Domains& domains, std::vector<Peak> peaks);

/// Adds the candidates of a tile that collapse. The buffer grows until it holds every one of their spheres.
void measure_tile(const StrainTable& strain, const Barrier& barrier, const RadiusRule& rule,
                  const SiteColumn& tile, std::span<const Peak> peaks, SiteSet& found);

/// Averages the displacements over the sphere of each step of a tile's sites. At first order s2 stays zero.
void displace_tile(const Displacements& displacements, int lpt_order, const SiteColumn& tile, SiteSet& set);

}  // namespace pp
