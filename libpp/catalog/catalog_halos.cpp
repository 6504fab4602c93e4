#include "libpp/catalog/catalog_halos.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/mpi.hpp"

namespace pp {

CatalogHalos::CatalogHalos(MPI_Comm comm, CatalogReader& reader, const Cosmology& cosmology,
                           const LightconeConfig& lightcone, double z_low, double z_high, Monitor& monitor)
    : comm_(comm),
      reader_(&reader),
      cosmology_(&cosmology),
      lightcone_(lightcone),
      z_low_(z_low),
      z_high_(z_high),
      monitor_(&monitor) {}

void CatalogHalos::stream(std::int64_t first_piece, const Sink& sink) {
  monitor_->stage("catalogue");
  std::int64_t done = first_piece;
  const HaloSink pass_on = [&](std::span<const Halo> halos) {
    std::vector<std::vector<Halo>> batches(1);
    std::ranges::copy_if(halos, std::back_inserter(batches[0]),
                         [&](const Halo& halo) { return in_range(halo); });
    sink(batches, ++done);
  };
  if (first_piece < piece_count()) reader_->stream(pass_on, first_piece);
}

std::function<double(double, double)> CatalogHalos::abundance() {
  constexpr std::size_t kShells = 48;
  const Cosmology& cosmology = *cosmology_;
  const double near = cosmology.distance(lightcone_.z_min);
  const double depth = (cosmology.distance(lightcone_.z_max) - near) / kShells;
  const auto shell_of = [=, &cosmology](double z) {
    return static_cast<std::size_t>(std::clamp((cosmology.distance(z) - near) / depth, 0.0, kShells - 1.0));
  };
  std::vector<double> density(kShells);
  reader_->stream([&](std::span<const Halo> halos) {
    for (const Halo& halo : halos) {
      if (in_range(halo) && lightcone_.cone.contains(widen(halo.position)))
        ++density[shell_of(halo.redshift)];
    }
  });
  sum_in_place(comm_, density);
  const double solid_angle = 2 * kPi * (1 - std::cos(lightcone_.cone.radius_deg * kDegree));
  for (std::size_t i = 0; i < kShells; ++i) {
    const double inner = near + depth * static_cast<double>(i);
    density[i] /= solid_angle / 3 * (std::pow(inner + depth, 3) - std::pow(inner, 3));
  }
  return [=, &cosmology](double mass, double z) {
    return std::min(cosmology.abundance_above(mass, z), density[shell_of(z)]);
  };
}

}  // namespace pp
