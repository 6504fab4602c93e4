#pragma once

#include <cstdint>

#include "libpp/catalog/halo.hpp"
#include "libpp/core/cone.hpp"
#include "libpp/core/monitor.hpp"
#include "libpp/halos/config.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp {

/// Finds the halos of the periodic box at one redshift. Collective.
void find_box_halos(Lattice& lattice, const HaloConfig& config, double z, Monitor& monitor,
                    const HaloSink& sink);

/// What a run is expected to need, without allocating anything.
struct FinderEstimate {
  double peak_bytes;       // a rank's most while the lattice is searched
  double kept_bytes;       // a rank's share that stays while halos stream, displacements included
  double halos;            // in the whole catalogue
  double resolved_mass;    // Msun
  double saved_bytes = 0;  // of the search's largest checkpoint, on all ranks
};
/// For a lattice that is not searched.
FinderEstimate estimate_displacements(const LatticeConfig& lattice, int ranks);
FinderEstimate estimate_box(const Cosmology& cosmology, const LatticeConfig& lattice,
                            const HaloConfig& config, double z, int ranks);
FinderEstimate estimate_lightcone(const Cosmology& cosmology, const LatticeConfig& lattice,
                                  const HaloConfig& config, const LightconeConfig& lightcone, int ranks);

}  // namespace pp
