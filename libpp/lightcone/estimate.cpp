#include <omp.h>

#include <algorithm>
#include <cmath>

#include "libpp/halos/finder.hpp"
#include "libpp/halos/overlaps.hpp"
#include "libpp/halos/search.hpp"
#include "libpp/lightcone/evolution.hpp"

namespace pp {
namespace {

constexpr double kResolvedCells = 100;  // the paper's limit for accurate halos

double smallest_mass(const Cosmology& cosmology, const LatticeConfig& lattice, const HaloConfig& config) {
  return cosmology.mass_in(config.filter_min_cells * lattice.cell_size());
}

/// Halos per Mpc^3. The catalogue has about as many as Tinker et al. (2008) count a little above the smallest
/// filter. Common halos lose more to their neighbours than rare ones; the factor is from boxes with cells of
/// 0.25 to 8 Mpc at z = 0 to 5.
double halo_density(const Cosmology& cosmology, const LatticeConfig& lattice, const HaloConfig& config,
                    double z) {
  const double mass = smallest_mass(cosmology, lattice, config);
  const double rms = cosmology.sigma(mass) * cosmology.growth(z);
  return cosmology.abundance_above((1 + 0.75 * std::exp(-2 / rms)) * mass, z);
}

/// What the finder keeps for the whole box. The factors are counts from runs with cells of 0.25 to 4 Mpc at
/// z = 0 to 6, and hold to about 30%.
struct Lists {
  Lists(const Cosmology& cosmology, const LatticeConfig& lattice, const HaloConfig& config, double z) {
    constexpr double kStep = 0.1;
    const double lightest = smallest_mass(cosmology, lattice, config);
    const double volume = std::pow(lattice.box, 3);
    double in_halos = 0;  // the mass in halos, over the lightest's
    double by_area = 0;   // the same, weighted by R^2, as the number of spheres inside a patch is
    for (int step = 0; lightest * std::exp(kStep * step) < 0.05 * cosmology.matter_density() * volume;
         ++step) {
      const double ratio = std::exp(kStep * (step + 0.5));
      const double count = kStep * volume * cosmology.mass_function(lightest * ratio, z);
      in_halos += count * ratio;
      by_area += count * std::pow(ratio, 5.0 / 3);
      if (count > kStep) largest_radius = config.filter_min_cells * std::cbrt(ratio);
    }
    sites = 0.72 * in_halos;
    peaks = 2.2 * sites;
    steps = 0.87 * by_area;
    neighbours = 2 * by_area;
  }

  double peaks, sites, steps, neighbours;
  double largest_radius = 0;  // cells
};

/// One rank's bytes, by what holds them.
struct Footprint {
  Footprint(std::int64_t cells, int ranks, double largest_radius) {
    const std::int64_t planes = slab_of(cells, 0, ranks).size();
    const auto plane = static_cast<double>(Field::bytes(cells, 1));
    const double threads = omp_get_max_threads();
    // Planes are converted in batches, and pages are given back in whole huge ones.
    const double batch = std::max(threads, static_cast<double>(planes) / 32) + 2 * threads;
    const double rounding = std::min(8e6, plane * planes);
    tables = static_cast<double>(planes * cells * StrainTable::row_bytes(cells));
    making_strain = 3 * plane * (planes + batch) + rounding;
    making_displacements = tables / 2 + plane * (2 * planes + 1.5 * batch) + rounding;
    share = static_cast<double>(planes) / static_cast<double>(cells);
    if (ranks == 1) return;
    const double buffer = 1.75 * largest_radius + 4;
    const double width = std::min(HaloConfig().tile_cells + 2 * buffer, static_cast<double>(cells));
    const auto side = static_cast<double>(cells);
    const auto pools = static_cast<double>(Domains::pool_count(cells, ranks));
    const double fetched = std::min(side / pools + 2 * buffer, side) - planes;
    tile = std::max(0.0, fetched) * width * StrainTable::row_bytes(cells);
    const double margin = 8 * largest_radius / side;
    copies = std::max(0.0, std::min(1.0, 1 / pools + margin) * std::min(1.0, pools / ranks + margin) - share);
  }

  double tables, making_strain, making_displacements;
  double tile = 0;
  double share;       // of the box's sites, this rank's own
  double copies = 0;  // and those that it copies for exclusion
};

/// `histories` is the size of the box's measured sites, and `displaced` that of those which get
/// displacements.
FinderEstimate estimate(const Cosmology& cosmology, const LatticeConfig& lattice, const Lists& lists,
                        int ranks, double histories, double displaced, double halos) {
  const Footprint bytes(lattice.cells, ranks, lists.largest_radius);
  const double peaks = bytes.share * lists.peaks * sizeof(Peak);
  const double overlaps = (bytes.share + bytes.copies) * (histories + 48 * lists.sites) +
                          bytes.share * lists.neighbours * sizeof(Neighbour);
  // A list is held twice while it grows, travels or is saved.
  const double peak = std::max({bytes.making_strain + 2 * peaks,
                                bytes.tables + bytes.tile + peaks + 2 * bytes.share * histories,
                                bytes.tables + overlaps + bytes.copies * histories,
                                bytes.making_displacements + bytes.share * displaced});
  const double kept = displaced < histories ? bytes.share * displaced : overlaps;
  return {peak, bytes.tables + kept, halos, kResolvedCells * cell_mass(cosmology, lattice),
          histories + lists.peaks * sizeof(Peak)};
}

}  // namespace

FinderEstimate estimate_displacements(const LatticeConfig& lattice, int ranks) {
  const Footprint bytes(lattice.cells, ranks, 0);
  return {std::max(bytes.making_strain, bytes.making_displacements), bytes.tables, 0, 0};
}

FinderEstimate estimate_box(const Cosmology& cosmology, const LatticeConfig& lattice,
                            const HaloConfig& config, double z, int ranks) {
  constexpr double kSiteBytes = sizeof(Site) + sizeof(Step);
  const double halos = halo_density(cosmology, lattice, config, z) * std::pow(lattice.box, 3);
  const Lists lists(cosmology, lattice, config, z);
  return estimate(cosmology, lattice, lists, ranks, kSiteBytes * lists.sites, kSiteBytes * halos, halos);
}

FinderEstimate estimate_lightcone(const Cosmology& cosmology, const LatticeConfig& lattice,
                                  const HaloConfig& config, const LightconeConfig& lightcone, int ranks) {
  constexpr int kShells = 100;
  const double solid_angle = 2 * kPi * (1 - std::cos(lightcone.cone.radius_deg * kDegree));
  const auto redshift = [&](double shell) {
    return std::expm1(std::lerp(std::log1p(lightcone.z_min), std::log1p(lightcone.z_max), shell / kShells));
  };
  const auto volume = [&](int shell) {
    return solid_angle / 3 * std::pow(cosmology.distance(redshift(shell)), 3);
  };
  double halos = 0;
  for (int shell = 0; shell < kShells; ++shell) {
    halos +=
        (volume(shell + 1) - volume(shell)) * halo_density(cosmology, lattice, config, redshift(shell + 0.5));
  }
  const Lists lists(cosmology, lattice, config, Evolution::lowest_redshift(lightcone.z_min));
  const double histories = lists.sites * sizeof(Site) + lists.steps * sizeof(Step);
  return estimate(cosmology, lattice, lists, ranks, histories, histories, halos);
}

}  // namespace pp
