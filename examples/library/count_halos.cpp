// libpp as a library: finds the halos of a small box, and counts them as the batches arrive.
// It runs alone or under mpirun.

#include <cstdint>
#include <iostream>

#include "libpp/core/mpi.hpp"
#include "libpp/halos/finder.hpp"

int main() try {
  const pp::MpiSession session;
  const pp::Cosmology cosmology;  // WebSky's, unless given other parameters
  pp::LatticeConfig box;
  box.cells = 64;
  box.box = 256;  // Mpc
  pp::Lattice lattice(MPI_COMM_WORLD, cosmology, box);

  constexpr double kRedshift = 0;
  constexpr double kClusterMass = 3e14;  // Msun
  std::int64_t halos = 0;
  std::int64_t clusters = 0;
  pp::Monitor silent;
  pp::find_box_halos(lattice, pp::HaloConfig(), kRedshift, silent, [&](std::span<const pp::Halo> batch) {
    for (const pp::Halo& halo : batch) {
      ++halos;
      if (halo.mass > kClusterMass) ++clusters;
    }
  });

  // Each rank has seen only its own part.
  halos = pp::sum_all(MPI_COMM_WORLD, halos);
  clusters = pp::sum_all(MPI_COMM_WORLD, clusters);
  if (pp::rank_of(MPI_COMM_WORLD) == 0) {
    const double expected = cosmology.abundance_above(kClusterMass, kRedshift) * box.box * box.box * box.box;
    std::cout << halos << " halos, " << clusters << " clusters; Tinker 2008 expects " << expected
              << " clusters\n";
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
