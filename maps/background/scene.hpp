#pragma once

#include "libpp/lattice/lattice.hpp"

namespace pp {

/// The lattice as an observer sees it: a point p from the observer lies at (p + observer) mod L in the box.
struct Scene {
  Lattice* lattice;
  Vec3 observer;
  int lpt_order;

  const Cosmology& cosmology() const { return lattice->cosmology(); }
  const LatticeConfig& config() const { return lattice->config(); }
  MPI_Comm comm() const { return lattice->comm(); }

  LptFactors lpt(double z) const {
    LptFactors factors = cosmology().lpt(z);
    if (lpt_order < 2) factors.d2 = factors.v2 = 0;
    return factors;
  }
};

}  // namespace pp
