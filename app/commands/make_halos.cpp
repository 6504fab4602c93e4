// `ppsky` without a command: a periodic box, or a lightcone and its maps.

#include "app/commands/execute.hpp"
#include "app/commands/products.hpp"
#include "libpp/lightcone/lightcone.hpp"

namespace pp::app {
namespace {

FinderEstimate estimate(const Job& job, int ranks) {
  const Settings& s = job.settings;
  if (job.does(kBox)) return estimate_box(job.cosmology, s.lattice, s.halos, s.redshift, ranks);
  if (job.does(kCone)) return estimate_lightcone(job.cosmology, s.lattice, s.halos, s.lightcone, ranks);
  const double planes = static_cast<double>(slab_of(s.lattice.cells, 0, ranks).size());
  return {sizeof(float) * planes * std::pow(s.lattice.cells + 1, 2), 0, 0, 0};
}

void run_box(const Job& job, Lattice& lattice, const Staging& staging, RunMonitor& monitor,
             Summary& summary) {
  Products products(job, staging, monitor);
  find_box_halos(lattice, job.settings.halos, job.settings.redshift, monitor,
                 [&](std::span<const Halo> halos) { products.add(halos); });
  products.close(summary);
}

ConeMargin margin_of(const Job& job) {
  const Settings& s = job.settings;
  if (!job.does(kMaps) || s.lightcone.cone.full_sky()) return {};
  return Sky(job.comm, job.cosmology, job.plugins, s.sky, s.lightcone).margin();
}

void run_lightcone(const Job& job, Lattice& lattice, const Staging& staging, RunMonitor& monitor,
                   Summary& summary) {
  auto lightcone = std::make_unique<Lightcone>(lattice, job.settings.halos, job.settings.lightcone,
                                               margin_of(job), monitor);
  monitor.stage("lightcone");
  Products products(job, staging, monitor);
  const std::int64_t pieces = lightcone->piece_count();
  for (std::int64_t piece = products.pieces_done(); piece < pieces; ++piece) {
    lightcone->stream_piece(piece, [&](std::span<const Halo> halos) { products.add(halos); });
    products.end_piece(static_cast<double>(piece + 1) / static_cast<double>(pieces));
  }
  products.plan_background(lattice,
                           [&](double mass, double z) { return lightcone->abundance_above(mass, z); });
  lightcone.reset();
  products.add_background(pieces);
  products.close(summary);
}

}  // namespace

void make_halos(const Request& request) {
  Job job(request);
  if (job.does(kCone)) check_extent(job.cosmology, job.settings.lightcone, job.settings.lattice);
  job.load_plugins();
  execute(
      job, [&](int ranks) { return estimate(job, ranks); },
      [&](const Staging& staging, RunMonitor& monitor, Summary& summary) {
        Lattice lattice(job.comm, job.cosmology, job.settings.lattice);
        if (job.settings.output.density) {
          monitor.stage("density file");
          lattice.write_density(staging / kDensityFile);
        }
        if (job.does(kBox)) run_box(job, lattice, staging, monitor, summary);
        if (job.does(kCone)) run_lightcone(job, lattice, staging, monitor, summary);
      });
}

}  // namespace pp::app
