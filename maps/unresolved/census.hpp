#pragma once

#include <cmath>
#include <functional>
#include <numbers>
#include <vector>

#include "libpp/cosmology/cosmology.hpp"
#include "libpp/halos/matching.hpp"
#include "maps/unresolved/interval.hpp"

namespace pp {

inline constexpr double kHeaviestHalo = 1e16;  // Msun

/// Bins of 0.05 dex from 1e6 to 3e16 Msun, the same in every run.
struct MassBins {
  static constexpr int kCount = 210;
  static constexpr int kInDecade = 20;
  static constexpr double kLogWidth = 0.05 * std::numbers::ln10;

  /// The mass at a position counted in bins, so that bin j runs from at(j) to at(j + 1).
  static double at(double position) { return 1e6 * std::exp(kLogWidth * position); }
  static double position_of(double mass) { return std::log(mass / 1e6) / kLogWidth; }
};

/// The halos of one layer of the lightcone, per comoving Mpc^3 in each mass bin.
struct CensusLayer {
  Interval range;
  double z = 0;
  std::vector<double> all;      // Tinker 2008
  std::vector<double> missing;  // what the catalogue lacks of that
  std::vector<double> bias;
  int first_drawn = 0;   // missing halos from this bin up are drawn one by one; always even
  int first_listed = 0;  // and from this one up they are in the catalogue
};

/// Which of the missing halos are drawn one by one.
struct DrawRule {
  double mass;                    // those above this, and lighter ones nearby
  double listed_mass = HUGE_VAL;  // all above this
  double pixel = HUGE_VAL;        // radians: those with a larger radius, which points cannot stand for
};

/// Counts halos above `lightest` in the thin layers that cover these distances, whose edges are the same in
/// every run. `catalogue` is the found halos' expected abundance.
std::vector<CensusLayer> take_census(const Cosmology& cosmology, const Abundance& catalogue,
                                     const Interval& distances, double lightest, const DrawRule& rule);

/// The mass above which the catalogue holds at least half of Tinker's halos in every bin that is likely to
/// hold one in `volume`, at its highest over the layers.
double resolved_mass(const std::vector<CensusLayer>& census, double volume);

}  // namespace pp
