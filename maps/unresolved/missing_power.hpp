#pragma once

#include <vector>

#include "maps/unresolved/moved_tile.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {

/// The power that a shell's meshes lack against linear theory, from their filter and from the blur of 2LPT.
/// The blur is measured in the observer's own tile, against that tile's linear field, so it does not depend
/// on the cone.
class MissingPower {
 public:
  static constexpr Index3 kTile{};

  /// `tile` holds kTile of the shell's level, just made at the shell's distance. It is used up.
  MissingPower(const Cosmology& cosmology, const Shell& shell, MovedTile& tile);

  /// In Mpc^3, before the pixel window.
  double operator()(double k) const;

 private:
  const Cosmology* cosmology_;
  Shell shell_;
  double fundamental_;
  std::vector<double> linear_share_;  // the meshes' power over the linear field's, at each whole wavenumber
};

}  // namespace pp
