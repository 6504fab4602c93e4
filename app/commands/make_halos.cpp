// `ppsky` without a command: a periodic box, or a lightcone and its maps.

#include "app/commands/execute.hpp"
#include "app/commands/products.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/halos/finder.hpp"
#include "libpp/lightcone/lightcone.hpp"

namespace pp::app {
namespace {

SkyEstimate estimate(const Job& job, int ranks) {
  const Settings& s = job.settings;
  if (job.does(kCone)) return estimate_sky(job.cosmology, job.sky_settings(), job.plugins, ranks);
  SkyEstimate needs;
  if (job.does(kBox)) {
    const FinderEstimate box = estimate_box(job.cosmology, s.lattice, s.halos, s.redshift, ranks);
    needs.peak_bytes = box.peak_bytes;
    needs.saved_bytes = box.saved_bytes;
    needs.found = box.halos;
    needs.resolved_mass = box.resolved_mass;
  } else {
    const double planes = static_cast<double>(slab_of(s.lattice.cells, 0, ranks).size());
    needs.peak_bytes = sizeof(float) * planes * std::pow(s.lattice.cells + 1, 2);
  }
  return needs;
}

void write_box(const Job& job, const Staging& staging, Monitor& monitor, Summary& summary) {
  Lattice lattice(job.comm, job.cosmology, job.settings.lattice);
  ListFiles files(job, staging);
  files.start(std::nullopt);
  find_box_halos(lattice, job.settings.halos, job.settings.redshift, monitor,
                 [&](std::span<const Halo> halos) {
                   summary.sky.halos += sum_all(job.comm, std::ssize(halos));
                   files.halos(halos);
                 });
  monitor.stage("writing");
  files.close(summary);
}

}  // namespace

void make_halos(const Request& request) {
  const std::shared_ptr<Job> started = start_job(request);
  Job& job = *started;
  const Settings& s = job.settings;
  if (job.does(kCone) && s.halos.spheres == Spheres::kLattice)
    check_extent(job.cosmology, s.lightcone, s.lattice);
  job.load_plugins();
  execute(
      job, [&](int ranks) { return estimate(job, ranks); },
      [&](const Staging& staging, RunMonitor& monitor, Summary& summary) {
        if (s.output.density) {
          monitor.stage("density file");
          Lattice(job.comm, job.cosmology, s.lattice).write_density(staging / kDensityFile);
        }
        if (job.does(kBox)) write_box(job, staging, monitor, summary);
        if (job.does(kCone)) write_sky(job, staging, monitor, summary);
      });
}

}  // namespace pp::app
