// `ppsky paint`: streams a catalogue into maps, or into another format.

#include <fmt/format.h>

#include <algorithm>

#include "app/commands/execute.hpp"
#include "app/commands/products.hpp"
#include "app/commands/report.hpp"
#include "app/config/keys.hpp"
#include "libpp/catalog/catalog_halos.hpp"
#include "libpp/lightcone/lightcone.hpp"

namespace pp::app {
namespace {

/// The redshifts that are painted. A limit that is the catalogue's own cuts nothing, whatever the rounding.
struct RedshiftRange {
  double low = -HUGE_VAL, high = HUGE_VAL;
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
  if (job.does(kField) && !has_field_of(header, job.settings)) {
    job.log.warn(
        "matter and unresolved halos trace the field that lattice.* describes, which matches the "
        "catalogue's halos only if they came from the same field");
  }
  for (const Plugin& plugin : job.plugins) {
    if (job.does(kField) || plugin.gaussian_matter_redshift() == 0) continue;
    job.log.warn(fmt::format(
        "{} gets no matter from beyond lightcone.z_max, because maps.unresolved is false", plugin.name()));
  }
}

/// The unresolved halos must be those that the catalogue lacks.
void warn_of_overruled_keys(const Job& job, Settings asked) {
  if (!job.does(kField) || !is_own(job.source, job.settings)) return;
  Settings used = job.settings;
  const std::vector<Key> wanted = keys_of(asked), taken = keys_of(used);
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    const std::string& name = wanted[i].name;
    if (asked.given.contains(name) && is_the_catalogues(name) && wanted[i].values() != taken[i].values())
      job.log.warn(name + " has no effect: the catalogue's own value says which halos it lacks");
  }
}

void paint(const Job& job, CatalogReader& reader, const RedshiftRange& range, const Staging& staging,
           RunMonitor& monitor, Summary& summary) {
  CatalogHalos halos(job.comm, reader, job.cosmology, job.settings.lightcone, range.low, range.high, monitor);
  const RunHeader& header = job.source;
  GivenHalos given{&halos, is_own(header, job.settings)};
  if (given.own && header.field->catalog_min_mass) given.drawn_in = header.lightcone;
  write_sky(job, staging, monitor, summary, given);
  if (summary.sky.halos < reader.info().rows) {
    job.log.warn(fmt::format("{} of the catalogue's {} halos lie outside the redshift range or the cone",
                             reader.info().rows - summary.sky.halos, reader.info().rows));
  }
}

}  // namespace

void paint_catalog(const Request& request) {
  const Settings asked = request.settings();
  const std::shared_ptr<Job> started =
      start_job(request, read_run_header(request.comm, asked.catalog_file, asked.catalog));
  Job& job = *started;
  CatalogReader reader(job.comm, asked.catalog_file, job.cosmology, asked.catalog,
                       job.does(kMaps) ? Geometry::kLightcone : Geometry::kUnknown);
  const CatalogInfo& info = reader.info();
  job.log.tell(info.notes, info.warnings);
  job.source = info.header;
  const RedshiftRange range = settle_range(job, info);
  job.load_plugins();
  check_velocities(job, info);
  warn_of_gaps(job, info.header);
  warn_of_overruled_keys(job, asked);
  execute(
      job,
      [&](int ranks) {
        return estimate_sky(job.cosmology, job.sky_settings(), job.plugins, ranks,
                            static_cast<double>(info.rows));
      },
      [&](const Staging& staging, RunMonitor& monitor, Summary& summary) {
        paint(job, reader, range, staging, monitor, summary);
      });
}

}  // namespace pp::app
