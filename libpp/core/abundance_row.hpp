#pragma once

namespace pp {

/// A user's target for abundance matching: n(>M) per comoving Mpc^3 at one mass and redshift.
struct AbundanceRow {
  double redshift, mass, abundance_above;
};

}  // namespace pp
