#include <algorithm>
#include <cmath>

#include "libpp/halos/finder.hpp"
#include "libpp/halos/search.hpp"

namespace pp {
namespace {

constexpr double kResolvedCells = 100;  // the paper's limit for accurate halos

/// Halos per Mpc^3. The catalogue has about as many as Tinker et al. (2008) count above this many smallest
/// spheres.
double halo_density(const Cosmology& cosmology, const LatticeConfig& lattice, const HaloConfig& config,
                    double z) {
  constexpr double kLightestInSpheres = 1.2;
  const double smallest = cosmology.mass_in(config.filter_min_cells * lattice.cell_size());
  return cosmology.abundance_above(kLightestInSpheres * smallest, z);
}

FinderEstimate estimate(const Cosmology& cosmology, const LatticeConfig& lattice, int ranks, double searching,
                        double kept, double halos) {
  const std::int64_t cells = lattice.cells;
  const std::int64_t planes = slab_of(cells, 0, ranks).size();
  const auto field = static_cast<double>(Field::bytes(cells, planes));
  const auto vectors = static_cast<double>(planes * cells * VectorTable::row_bytes(cells));
  return {vectors + 2 * field + searching / ranks, 2 * vectors + kept / ranks, halos,
          kResolvedCells * cell_mass(cosmology, lattice)};
}

}  // namespace

FinderEstimate estimate_box(const Cosmology& cosmology, const LatticeConfig& lattice,
                            const HaloConfig& config, double z, int ranks) {
  const double halos = halo_density(cosmology, lattice, config, z) * std::pow(lattice.box, 3);
  return estimate(cosmology, lattice, ranks, 300 * halos, 100 * halos, halos);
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
  const double in_box = halo_density(cosmology, lattice, config, lightcone.z_min) * std::pow(lattice.box, 3);
  return estimate(cosmology, lattice, ranks, 1000 * in_box, 1000 * in_box, halos);
}

}  // namespace pp
