#pragma once

#include <mpi.h>

#include <cstdint>
#include <span>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/cosmology/background.hpp"
#include "libpp/statistics/point_power.hpp"

namespace pp {

/// Which of a halo's two positions a statistic uses.
using Space = Vec3f Halo::*;
inline constexpr Space kLagrangian = &Halo::initial;
inline constexpr Space kEulerian = &Halo::position;

/// The halos whose rank by mass lies in [first, last), beside their partners. A figure without halos is NaN.
struct Partnership {
  double share = 0;                 // that have a partner of any mass
  double share_in_sample = 0;       // whose partner ranks before `last` too
  double median_offset = 0;         // Mpc, between final positions
  double median_mass_ratio = 0;     // halo over partner
  double mass_scatter = 0;          // dex: half the range that holds 68% of the ratios
  double velocity_correlation = 0;  // about zero, over the three components
  double velocity_slope = 0;        // the least-squares factor from a halo's velocity to its partner's
};

/// The spectra of equally many halos from each catalogue.
struct Clustering {
  ModePower catalog, reference, cross;
};

/// T = sqrt(P_catalog / P_reference) and r = P_cross / sqrt(P_catalog P_reference).
struct Agreement {
  double transfer = 0;
  double correlation = 0;
};
Agreement agreement(const PowerBand& catalog, const PowerBand& reference, const PowerBand& cross);

/// Two catalogues of one periodic box, compared as in Stein, Alvarez & Bond (2019), section 3.
class Comparison {
 public:
  /// A halo's partner is the reference halo whose Lagrangian radius holds it, in this space.
  Comparison(std::vector<Halo> catalog, std::vector<Halo> reference, const Background& background, double box,
             Space space);

  /// Heaviest first.
  std::span<const Halo> catalog() const { return catalog_; }
  std::span<const Halo> reference() const { return reference_; }
  /// The reference's count at or above a mass, or the whole catalogue's if that is less.
  std::int64_t sample_size(double mass) const;

  Partnership partnership(std::int64_t first, std::int64_t last) const;
  /// Of the `count` heaviest halos of each. Collective; every rank holds the same Comparison.
  Clustering clustering(MPI_Comm comm, std::int64_t count, Space space, std::int64_t grid) const;

 private:
  std::vector<Halo> catalog_, reference_;
  double box_;
  std::vector<std::int64_t> partners_;
};

/// The number at or above a mass, of halos sorted heaviest first.
std::int64_t count_above(std::span<const Halo> halos, double mass);

}  // namespace pp
