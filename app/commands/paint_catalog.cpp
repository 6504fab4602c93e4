// `ppsky paint`: streams a catalogue into maps, or into another format.

#include <fmt/format.h>

#include <algorithm>

#include "app/commands/execute.hpp"
#include "app/commands/products.hpp"
#include "app/commands/report.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/lightcone/lightcone.hpp"

namespace pp::app {
namespace {

/// The redshifts that are painted. A limit that is the catalogue's own cuts nothing, whatever the rounding.
struct RedshiftRange {
  double low = -HUGE_VAL, high = HUGE_VAL;

  bool contains(const Halo& halo) const { return halo.redshift >= low && halo.redshift < high; }
};

RedshiftRange settle_range(Job& job, const CatalogInfo& info) {
  RedshiftRange range;
  if (!job.does(kMaps)) return range;
  LightconeConfig& lightcone = job.settings.lightcone;
  const std::optional<LightconeConfig>& own = info.header.lightcone;
  if (!own && !job.settings.given.contains("lightcone.z_max") && info.z_max > lightcone.z_min) {
    lightcone.z_max = std::ceil(info.z_max * 1000 + 0.01) / 1000;
  }
  if (!own || lightcone.z_min != own->z_min) range.low = lightcone.z_min;
  if (!own || lightcone.z_max != own->z_max) range.high = lightcone.z_max;
  validate(lightcone, job.settings.lattice);
  return range;
}

void check_velocities(const Job& job, const CatalogInfo& info) {
  for (const Plugin& plugin : job.plugins) {
    if (!plugin.needs_velocity() || info.has_velocity) continue;
    throw InputError(
        fmt::format("the plugin {} needs velocities, but {} has no columns VX, VY and VZ; "
                    "catalog.columns.VX and so on name others",
                    plugin.name(), job.settings.catalog_file.string()));
  }
}

bool reaches_beyond(const LightconeConfig& asked, const LightconeConfig& own) {
  constexpr double kRounding = 1e-6;  // deg
  const double offset = angle_between(asked.cone.direction, own.cone.direction) / kDegree;
  return asked.z_min < own.z_min || asked.z_max > own.z_max ||
         (!own.cone.full_sky() && offset + asked.cone.radius_deg > own.cone.radius_deg + kRounding);
}

/// Says where the maps will hold less than they were asked for.
void warn_of_gaps(const Job& job, const RunHeader& header) {
  if (job.does(kMaps) && header.lightcone && reaches_beyond(job.settings.lightcone, *header.lightcone)) {
    job.log.warn(fmt::format("the maps reach beyond the catalogue, which has halos only for {}",
                             describe_range(*header.lightcone)));
  }
  if (job.does(kField) && !header.field) {
    job.log.warn(
        "matter and unresolved halos trace the lattice that lattice.* describes, which matches the "
        "catalogue's halos only if they came from the same field");
  }
  for (const Plugin& plugin : job.plugins) {
    if (job.does(kField) || plugin.gaussian_matter_redshift() == 0) continue;
    job.log.warn(fmt::format(
        "{} gets no matter from beyond lightcone.z_max, because maps.unresolved is false", plugin.name()));
  }
}

/// A catalogue is taken to hold the heaviest of Tinker's halos, as many as it has at each redshift.
Abundance measure_abundance(const Job& job, CatalogReader& reader, const RedshiftRange& range) {
  constexpr std::size_t kShells = 48;
  const LightconeConfig& lightcone = job.settings.lightcone;
  const Cosmology& cosmology = job.cosmology;
  const double near = cosmology.distance(lightcone.z_min);
  const double depth = (cosmology.distance(lightcone.z_max) - near) / kShells;
  const auto shell_of = [=, &cosmology](double z) {
    return static_cast<std::size_t>(std::clamp((cosmology.distance(z) - near) / depth, 0.0, kShells - 1.0));
  };
  std::vector<double> density(kShells);
  reader.stream([&](std::span<const Halo> halos) {
    for (const Halo& halo : halos) {
      if (range.contains(halo) && lightcone.cone.contains(widen(halo.position)))
        ++density[shell_of(halo.redshift)];
    }
  });
  sum_in_place(job.comm, density);
  const double solid_angle = 2 * kPi * (1 - std::cos(lightcone.cone.radius_deg * kDegree));
  for (std::size_t i = 0; i < kShells; ++i) {
    const double inner = near + depth * static_cast<double>(i);
    density[i] /= solid_angle / 3 * (std::pow(inner + depth, 3) - std::pow(inner, 3));
  }
  return [=, &cosmology](double mass, double z) {
    return std::min(cosmology.abundance_above(mass, z), density[shell_of(z)]);
  };
}

void paint(const Job& job, CatalogReader& reader, const RedshiftRange& range, const Staging& staging,
           RunMonitor& monitor, Summary& summary) {
  monitor.stage("catalogue");
  Products products(job, staging, monitor);
  const std::int64_t batches = reader.batch_count();
  std::vector<Halo> chosen;
  const HaloSink sink = [&](std::span<const Halo> halos) {
    chosen.clear();
    std::copy_if(halos.begin(), halos.end(), std::back_inserter(chosen),
                 [&](const Halo& halo) { return range.contains(halo); });
    products.add(chosen);
    products.end_piece(static_cast<double>(products.pieces_done() + 1) / static_cast<double>(batches));
  };
  if (products.pieces_done() < batches) reader.stream(sink, products.pieces_done());

  Lattice lattice(job.comm, job.cosmology, job.settings.lattice);
  if (job.does(kField)) {
    products.plan_background(lattice, measure_abundance(job, reader, range));
    products.add_background(batches);
  }
  products.close(summary);
  if (summary.halos < reader.info().rows) {
    job.log.warn(fmt::format("{} of the catalogue's {} halos lie outside the redshift range or the cone",
                             reader.info().rows - summary.halos, reader.info().rows));
  }
}

FinderEstimate estimate(const Job& job, const CatalogInfo& info, int ranks) {
  const Settings& s = job.settings;
  FinderEstimate needs{};
  if (job.does(kField)) needs = estimate_displacements(s.lattice, ranks);
  return {needs.peak_bytes, needs.kept_bytes, static_cast<double>(info.rows), 0};
}

}  // namespace

void paint_catalog(const Request& request) {
  const Settings asked = request.settings();
  Job job(request, read_run_header(request.comm, asked.catalog_file, asked.catalog));
  CatalogReader reader(job.comm, asked.catalog_file, job.cosmology, asked.catalog,
                       job.does(kMaps) ? Geometry::kLightcone : Geometry::kUnknown);
  const CatalogInfo& info = reader.info();
  job.log.tell(info.notes, info.warnings);
  job.source = info.header;
  const RedshiftRange range = settle_range(job, info);
  job.load_plugins();
  check_velocities(job, info);
  warn_of_gaps(job, info.header);
  execute(
      job, [&](int ranks) { return estimate(job, info, ranks); },
      [&](const Staging& staging, RunMonitor& monitor, Summary& summary) {
        paint(job, reader, range, staging, monitor, summary);
      });
}

}  // namespace pp::app
