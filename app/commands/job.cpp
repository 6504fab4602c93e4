#include "app/commands/job.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/suggest.hpp"
#include "libpp/halos/abundance_table.hpp"
#include "libpp/io/abundance_file.hpp"
#include "libpp/io/power_file.hpp"
#include "libpp/lightcone/resolution.hpp"
#include "libpp/tiles/endless_field.hpp"
#include "maps/host/library.hpp"
#include "maps/output/car_file.hpp"
#include "maps/paint/painter.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

PowerFileOptions power_options(const Settings& settings) {
  PowerFileOptions options{parse_power_format(settings.power_format), parse_power_units(settings.power_units),
                           settings.power_rescale};
  if ((settings.scope() & kLattice) != 0) {
    options.k_min = 2 * kPi / settings.lattice.box;
    options.k_max = std::sqrt(3.0) * kPi / settings.lattice.cell_size();
  } else if ((settings.scope() & kField) != 0) {
    const double density =
        kCriticalDensityH2 * settings.cosmology.omega_m * std::pow(settings.cosmology.h, 2);
    options.k_min = 1e-3;
    options.k_max = kPi / std::cbrt(settings.halos.resolve_mass / Resolution::kCellsInHalo / density) * 2;
  }
  return options;
}

void warn_of_other_cosmology(const Settings& settings, const CosmologyParameters& files_own, Log& log) {
  Settings theirs = settings;
  theirs.cosmology = files_own;
  for (const std::string& phrase :
       differences(parse_config(to_toml(theirs), ""), parse_config(to_toml(settings), ""))) {
    log.warn("the catalogue was made with another cosmology: " + phrase);
  }
}

/// A table that no plugin takes is a misspelling, or is meant for another run of a shared configuration.
void check_plugin_tables(const Job& job) {
  std::vector<std::string> loaded;
  loaded.reserve(job.plugins.size());
  for (const Plugin& plugin : job.plugins) loaded.push_back(plugin.name());
  for (const auto& [name, table] : job.settings.plugin_tables) {
    if (std::find(loaded.begin(), loaded.end(), name) != loaded.end()) continue;
    const std::string key = fmt::format("plugins.{}.{}", name, table.begin()->first);
    const std::string hint = did_you_mean(name, loaded);
    const std::vector<Entry>& typed = job.request.line.entries;
    const bool exists = find_libraries(job.request.plugin_path()).contains(name);
    if (std::any_of(typed.begin(), typed.end(), [&](const Entry& entry) { return entry.key == key; }) ||
        (!exists && !hint.empty())) {
      throw InputError(fmt::format("{} is set, but no plugin named {} is loaded{}", shortened(key),
                                   shortened(name), exists ? "; add it to --plugins" : hint));
    }
    job.log.warn(fmt::format("[plugins.{0}] has no effect, because no plugin named {0} is loaded", name));
  }
}

void lay_car_grid(Settings& s) {
  s.sky.car =
      s.resolution_arcmin ? CarGrid::whole_sky(*s.resolution_arcmin) : read_car_template(s.map_template);
  if (!s.resolution_arcmin && !s.given.contains("lightcone.radius_deg")) s.lightcone.cone = s.sky.car->cone();
}

/// Galaxies brighten so steeply with frequency that one default limit would list a billion in a high band.
double dust_rise(std::span<const Passband> bands) {
  constexpr double kHighestPlainBand = 240;  // GHz
  double rise = 1;
  for (const Passband& band : bands)
    rise = std::max(rise, std::round(std::pow(band.ghz / kHighestPlainBand, 4)));
  return rise;
}

}  // namespace

Job::Job(const Request& asked, const RunHeader& header)
    : request(asked),
      comm(asked.comm),
      log(asked.log),
      settings(asked.settings(header)),
      cosmology(read_cosmology()),
      source(header) {
  if (header.cosmology) warn_of_other_cosmology(settings, *header.cosmology, log);
  for (const std::string& key : idle_keys(settings)) {
    // One configuration file may serve a run and the commands that read its results.
    const std::vector<Entry>& typed = request.line.entries;
    const bool was_typed =
        std::any_of(typed.begin(), typed.end(), [&](const Entry& entry) { return entry.key == key; });
    if (!was_typed && settings.command != Command::kRun) continue;
    const bool wants_cone = settings.command == Command::kRun && key.starts_with("lightcone.");
    const bool wants_maps =
        settings.plugins.empty() && (key.starts_with("maps.") || key.starts_with("plugins."));
    const bool wants_bands = key.starts_with("observe.") && settings.observe.bands.empty();
    log.warn(fmt::format("{} has no effect {}", key,
                         wants_cone                          ? "without --lightcone"
                         : wants_bands                       ? "without --observe"
                         : wants_maps                        ? "without --plugins"
                         : key == "maps.nside" && does(kCar) ? "on CAR maps"
                                                             : "on this command"));
  }
}

std::shared_ptr<Job> start_job(const Request& request, const RunHeader& header) {
  auto job = std::make_shared<Job>(request, header);
  if (request.caller != nullptr) request.caller->take_job(job);
  return job;
}

void Job::check_values() {
  validate(settings.cosmology);
  if (does(kLattice)) validate(settings.lattice);
  if (!settings.abundance_table.empty() && settings.halos.abundance_match) {
    settings.halos.abundance_table = read_abundance_file(settings.abundance_table);
  }
  if (does(kBox)) validate(settings.halos);
  if (does(kCar)) lay_car_grid(settings);
  if (does(kCone) || does(kMaps)) validate(sky_settings());
  if (!does(kPaint) && !settings.halos.abundance_table.empty()) {
    const AbundanceTable table(settings.halos.abundance_table);
    if (does(kBox)) table.require_redshifts(settings.redshift, settings.redshift);
    if (does(kCone)) table.require_redshifts(settings.lightcone.z_min, settings.lightcone.z_max);
  }
  validate(settings.analysis);
  catalog_formats();
  power_options(settings);
  for (const fs::path& folder : request.line.plugin_path) {
    if (!fs::is_directory(folder))
      throw InputError(fmt::format("--plugin-path: {} is not a folder", folder.string()));
  }
  if (does(kCone) && settings.periodic && !settings.lightcone.observer) {
    settings.lightcone.observer = settings.lightcone.observer_in(settings.lattice.box);
  }
}

Cosmology Job::read_cosmology() {
  agree_on_failure(comm, [&] { check_values(); });
  if (settings.power_spectrum.empty()) return Cosmology(settings.cosmology);
  std::optional<Cosmology> tabulated;
  try {
    agree_on_failure(comm, [&] {
      const PowerFile file =
          read_power_file(settings.power_spectrum, settings.cosmology, power_options(settings));
      log.tell(file.notes, file.warnings);
      if (!settings.power_rescale) settings.cosmology.sigma8 = file.sigma8;
      tabulated.emplace(settings.cosmology, file.power);
    });
  } catch (const InputError& error) {
    // A catalogue may have travelled without the table that its header names.
    if (settings.given.contains("cosmology.power_spectrum")) throw;
    log.warn(
        fmt::format("using the Eisenstein & Hu spectrum instead of the catalogue's own: {}", error.what()));
    settings.power_spectrum.clear();
  }
  return tabulated ? *tabulated : Cosmology(settings.cosmology);
}

void Job::load_plugins() {
  if (!does(kMaps)) return;
  std::vector<PluginRequest> requests;
  for (const std::string& text : settings.plugins) {
    requests.push_back(split_plugin(text));
    requests.back().tables = settings.plugin_tables;
    if (request.caller != nullptr && request.caller->plugins.contains(text))
      requests.back().descriptor = request.caller->plugins.at(text);
  }
  const std::vector<fs::path> search_path = request.plugin_path();
  agree_on_failure(comm, [&] {
    Notices notices;
    if (does(kObserve)) observation.emplace(settings.observe, cosmology, notices);
    PluginContext context{&cosmology,
                          settings.lattice.seed,
                          settings.lightcone.z_min,
                          settings.lightcone.z_max,
                          does(kField),
                          sky_settings().least_drawn_mass()};
    context.line_width = settings.sky.line_width;
    if (observation) observation->describe_to(context);
    if (!settings.given.contains("output.sources_jy")) settings.output.sources_jy *= dust_rise(context.bands);
    plugins = pp::load_plugins(requests, search_path, context);
    check_plugin_tables(*this);
    if (observation) observation->check(plugins, settings.sky.pixelization().nside(), notices);
    log.tell(notices.notes, notices.warnings);
  });
  if (settings.output.sources_jy > 0 && std::ranges::none_of(plugins, has_fluxes)) {
    throw InputError(
        "output.sources_jy is set, but none of the plugins has point sources with fluxes, as cib does");
  }

  settings.plugin_tables.clear();
  for (std::size_t i = 0; i < plugins.size(); ++i) {
    settings.plugin_tables[plugins[i].name()] = plugins[i].parameters();
    // run.toml must find it again without --plugin-path.
    std::error_code ignored;
    if (!is_plugin_path(requests[i].library) && !requests[i].descriptor &&
        !fs::equivalent(plugins[i].path().parent_path(), search_path.back(), ignored)) {
      settings.plugins[i] = join_plugin(plugins[i].name(), plugins[i].path());
    }
  }
}

std::vector<ExportFormat> Job::catalog_formats() const {
  std::set<ExportFormat> formats;
  if (settings.command == Command::kRun && settings.output.catalog) formats.insert(ExportFormat::kFits);
  for (const std::string& name : settings.output.exports) formats.insert(parse_export_format(name));
  if (settings.command == Command::kRun && !settings.find_halos) formats.clear();
  return {formats.begin(), formats.end()};
}

std::vector<MapInfo> Job::maps() const {
  std::vector<MapInfo> all;
  for (const Plugin& plugin : plugins) all.insert(all.end(), plugin.maps().begin(), plugin.maps().end());
  return all;
}

std::vector<std::size_t> Job::source_plugins() const {
  std::vector<std::size_t> listed;
  for (std::size_t i = 0; i < plugins.size(); ++i) {
    if (is_listed(plugins[i], settings.output.sources_jy)) listed.push_back(i);
  }
  return listed;
}

std::vector<std::size_t> Job::cube_plugins() const {
  std::vector<std::size_t> with_lines;
  for (std::size_t i = 0; i < plugins.size() && settings.output.cubes; ++i) {
    if (!plugins[i].lines().empty()) with_lines.push_back(i);
  }
  return with_lines;
}

std::vector<fs::path> Job::data_files() const {
  std::vector<fs::path> files = {settings.power_spectrum, settings.lattice.density_file,
                                 settings.abundance_table, settings.catalog_file, settings.map_template};
  std::erase(files, fs::path());
  if (observation) std::ranges::copy(settings.observe.files(), std::back_inserter(files));
  for (const Plugin& plugin : plugins) files.push_back(plugin.path());
  return files;
}

SkySettings Job::sky_settings() const {
  const Settings& s = settings;
  SkySettings sky{s.lattice,          s.periodic, s.halos, s.lightcone, s.sky, s.output.catalog_min_mass,
                  s.output.sources_jy};
  // A catalogue that is only exported keeps all its rows.
  if (!does(kCone) && !does(kMaps)) sky.lightcone = {};
  return sky;
}

LatticeConfig Job::box() const {
  LatticeConfig lattice = settings.lattice;
  if (settings.periodic) return lattice;
  const double cell = Resolution(EndlessField(comm, cosmology, 0), settings.halos.resolve_mass).cell;
  lattice.cells =
      2 * static_cast<std::int64_t>(std::ceil(cosmology.distance(settings.lightcone.z_max) / cell));
  lattice.box = cell * static_cast<double>(lattice.cells);
  return lattice;
}

RunHeader Job::header() const {
  RunHeader header = source;
  header.cosmology = settings.cosmology;
  header.power_spectrum = absolute_path(settings.power_spectrum);
  header.power_format = settings.power_format;
  header.power_units = settings.power_units;
  header.seed = settings.lattice.seed;
  if (does(kCone) || does(kMaps)) {
    header.geometry = Geometry::kLightcone;
    header.lightcone = settings.lightcone;
  }
  if (does(kPaint)) return header;
  const LatticeConfig lattice = box();
  header.cells = lattice.cells;
  header.box = lattice.box;
  header.field = {absolute_path(lattice.density_file),
                  lattice.fixed_amplitude,
                  lattice.invert_phases,
                  lattice.f_nl,
                  settings.halos.lpt_order,
                  settings.periodic,
                  finder_keys(settings)};
  if (does(kCone) && settings.sky.unresolved)
    header.field->catalog_min_mass = settings.output.catalog_min_mass;
  header.smooth_spheres = settings.halos.spheres == Spheres::kSmooth;
  header.abundance_matched = settings.halos.abundance_match;
  if (does(kBox)) {
    header.geometry = Geometry::kBox;
    header.redshift = settings.redshift;
  }
  return header;
}

}  // namespace pp::app
