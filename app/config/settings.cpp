#include "app/config/settings.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "app/config/key_hint.hpp"
#include "app/config/keys.hpp"
#include "app/version.hpp"
#include "libpp/core/error.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

/// A newer file may hold keys that this version lacks, so its format is the first thing to judge.
void check_format(const std::vector<Entry>& entries) {
  for (const Entry& entry : entries) {
    const auto* format = std::get_if<std::int64_t>(&entry.value);
    if (entry.key != "format" || format == nullptr || (*format >= 1 && *format <= kFileFormat)) continue;
    throw InputError(fmt::format("{}: format {} is {}; this ppsky reads up to format {}", entry.origin,
                                 *format, *format > 1 ? "newer" : "unknown", kFileFormat));
  }
}

void anchor_plugins(std::vector<std::string>& plugins, const fs::path& folder) {
  for (std::string& plugin : plugins) {
    const PluginRequest request = split_plugin(plugin);
    if (is_plugin_path(request.library)) plugin = join_plugin(request.alias, folder / request.library);
  }
}

void apply(const std::vector<Entry>& entries, Settings& settings) {
  const std::vector<Key> keys = keys_of(settings);
  for (const Entry& entry : entries) {
    const auto key =
        std::find_if(keys.begin(), keys.end(), [&](const Key& k) { return k.matches(entry.key); });
    if (key == keys.end()) {
      throw InputError(fmt::format("{}: unknown key {}{}", entry.origin, shortened(entry.key),
                                   hint_for_key(entry.key, keys)));
    }
    key->assign(entry);
    settings.given.insert(key->name);
    if (entry.key == "lightcone.direction") settings.ra_deg = settings.dec_deg = std::nullopt;
    if (entry.key == "maps.plugins") anchor_plugins(settings.plugins, entry.folder);
  }
}

void require(bool holds, const std::string& message) {
  if (!holds) throw InputError(message);
}

/// What makes the run need a periodic box; empty if nothing does.
std::string need_for_box(const Settings& s) {
  for (const std::string& key : s.given) {
    const bool shapes_lattice =
        key.starts_with("lattice.") && key != "lattice.seed" && key != "lattice.periodic";
    if (shapes_lattice || key == "lightcone.observer") return key;
  }
  if (s.output.density) return "output.density";
  return s.command == Command::kRun && !s.on_lightcone ? "a run without --lightcone" : "";
}

void choose_field(Settings& s) {
  const auto unset = [&](const char* key) { return !s.given.contains(key); };
  const std::string need = need_for_box(s);
  require(unset("lattice.periodic") || s.periodic || need.empty(),
          fmt::format("lattice.periodic is false, but {} needs a periodic box", need));
  s.periodic = s.periodic || !need.empty();
  if (!s.periodic) s.lightcone.observer.reset();
  if (unset("halos.spheres")) s.halos.spheres = s.periodic ? Spheres::kLattice : Spheres::kSmooth;
  if (unset("halos.filter_min_cells") && s.halos.spheres == Spheres::kSmooth)
    s.halos.filter_min_cells = smooth_halo_config().filter_min_cells;
  if (!s.output.catalog_min_mass && !s.periodic) s.output.catalog_min_mass = SkySettings::kCatalogMinMass;
}

void aim_cone(Settings& s) {
  if (!s.ra_deg && !s.dec_deg) return;
  require(s.ra_deg && s.dec_deg, "--ra and --dec (lightcone.ra_deg and lightcone.dec_deg) go together");
  require(std::abs(*s.ra_deg) <= 360,
          fmt::format("lightcone.ra_deg = {} is not between -360 and 360", *s.ra_deg));
  require(std::abs(*s.dec_deg) <= 90,
          fmt::format("lightcone.dec_deg = {} is not between -90 and 90", *s.dec_deg));
  require(s.given.contains("lightcone.radius_deg"),
          "--ra and --dec give a patch's centre; give its --radius (lightcone.radius_deg) too");
  s.lightcone.cone.direction = direction_at(*s.ra_deg, *s.dec_deg);
}

void choose_pixels(Settings& s) {
  const bool has_template = !s.map_template.empty();
  require(!s.resolution_arcmin || !has_template, "give maps.resolution_arcmin or maps.template, not both");
  const bool has_grid = s.resolution_arcmin || has_template;
  if (!s.given.contains("maps.pixelization") && has_grid) s.pixels = Settings::Pixels::kCar;
  const bool car = s.pixels == Settings::Pixels::kCar;
  require(car || !has_grid, "maps.resolution_arcmin and maps.template need maps.pixelization = \"car\"");
  if (car && !has_grid) s.resolution_arcmin = 4;
}

void fill_dependent_defaults(Settings& s) {
  const auto unset = [&](const char* key) { return !s.given.contains(key); };
  if (s.command == Command::kRun && !s.catalog_file.empty()) s.command = Command::kPaint;
  if (unset("maps.unresolved")) s.sky.unresolved = s.command != Command::kPaint;
  if (!s.observe.bands.empty() && unset("maps.plugins")) {
    s.plugins = {"tsz", "ksz", "cib", "radio"};
    if (s.command == Command::kRun || s.sky.unresolved) s.plugins.insert(s.plugins.end(), {"isw", "kappa"});
    if (unset("output.sources_jy")) s.output.sources_jy = 0.005;
  }
  if (unset("lightcone.enabled")) s.on_lightcone = !s.plugins.empty() && unset("halos.redshift");
  if (unset("halos.abundance_match")) s.halos.abundance_match = s.on_lightcone || !s.abundance_table.empty();
  if ((s.scope() & (kCompare | kStats)) != 0 && !unset("halos.redshift")) {
    for (CatalogOptions* file : {&s.catalog, &s.reference})
      file->redshift = file->redshift.value_or(s.redshift);
  }
  if (unset("output.density")) s.output.density = !s.find_halos;
  choose_field(s);
  aim_cone(s);
  choose_pixels(s);
}

void check_agreement(const Settings& s) {
  require(!s.output.directory.empty(), "output.directory is empty");
  require(s.output.checkpoint_share >= 0 && s.output.checkpoint_share <= 1,
          fmt::format("output.checkpoint_share = {} is not between 0 and 1", s.output.checkpoint_share));
  require(s.output.sources_jy >= 0, fmt::format("output.sources_jy = {} is negative", s.output.sources_jy));
  if (!s.observe.bands.empty() && (s.command == Command::kRun || s.command == Command::kPaint)) {
    require(!s.plugins.empty(), "--observe needs at least one plugin, but maps.plugins is empty");
    require(s.sky.beam_arcmin == 0,
            "with --observe, give the beam as observe.beam_arcmin, not as maps.beam_arcmin");
  }
  if (s.command == Command::kPaint) {
    require(!s.sky.lensed || s.sky.unresolved,
            "maps.lensed needs the density field, which paint has only with maps.unresolved = true");
    require(!s.catalog_file.empty(), "paint needs a catalogue: ppsky paint CATALOG --plugins tsz");
    require(!s.plugins.empty() || !s.output.exports.empty(),
            "paint has nothing to do: give --plugins, such as --plugins tsz, or --export");
  }
  if (s.command != Command::kRun) return;
  require(
      s.on_lightcone || s.plugins.empty(),
      "--plugins needs a lightcone, but --redshift (halos.redshift, or lightcone.enabled = false) asks for a "
      "periodic box; set a lightcone's range with --z-min and --z-max");
  require(s.find_halos || s.plugins.empty(), "--plugins needs halos, but halos.enabled is false");
  require(s.find_halos || s.output.density, "halos.enabled and output.density are both false: nothing to do");
  require(s.redshift >= 0 && s.redshift <= kHighestHaloRedshift,
          fmt::format("halos.redshift = {} is not between 0 and {}", s.redshift, kHighestHaloRedshift));
}

}  // namespace

unsigned Settings::scope() const {
  const unsigned maps = plugins.empty() ? 0U
                                        : kMaps | (pixels == Pixels::kCar ? kCar : kHealpix) |
                                              (observe.bands.empty() ? 0U : kObserve);
  const unsigned field = periodic ? kField | kLattice : kField;
  switch (command) {
    case Command::kRun:
      if (!find_halos) return field;
      return field | (on_lightcone ? kCone : kBox) | maps;
    case Command::kPaint:
      // Unresolved halos trace a field, which is laid out as on a lightcone.
      return kPaint | maps | (maps != 0 && sky.unresolved ? field | kCone : 0U);
    case Command::kCompare:
      return kCompare;
    case Command::kStats:
      return kStats;
    default:
      return 0;
  }
}

Settings resolve(Settings defaults, const std::vector<Entry>& entries) {
  check_format(entries);
  apply(entries, defaults);
  fill_dependent_defaults(defaults);
  check_agreement(defaults);
  return defaults;
}

std::vector<std::string> idle_keys(const Settings& settings) {
  Settings chosen = settings;
  Settings defaults;
  const std::vector<Key> keys = keys_of(chosen);
  const std::vector<Key> untouched = keys_of(defaults);
  std::vector<std::string> idle;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (!settings.given.contains(keys[i].name) || (keys[i].scope & settings.scope()) != 0) continue;
    if (keys[i].values() != untouched[i].values()) idle.push_back(keys[i].name);
  }
  return idle;
}

std::string to_toml(const Settings& settings) {
  Settings used = settings;
  used.version = kVersion;
  for (std::string& plugin : used.plugins) {
    const PluginRequest request = split_plugin(plugin);
    if (is_plugin_path(request.library)) plugin = join_plugin(request.alias, absolute_path(request.library));
  }
  for (std::string& band : used.observe.bands) {
    if (!BandEntry(band).file.empty()) band = absolute_path(band);
  }
  std::string text =
      "# Every parameter of a ppsky run, as used. To repeat it: ppsky --config run.toml --output DIR\n";
  std::string open_table;
  for (const Key& key : keys_of(used)) {
    if ((key.scope & settings.scope()) == 0) continue;
    if (fs::path* const* path = std::get_if<fs::path*>(&key.target)) **path = absolute_path(**path);
    for (const auto& [name, value] : key.values()) {
      // A quoted last part may hold dots, but no bare quote.
      const std::size_t dot = name.back() == '"' ? name.rfind(".\"", name.size() - 3) : name.rfind('.');
      const std::string table = dot == std::string::npos ? "" : name.substr(0, dot);
      if (table != open_table) text += "\n[" + table + "]\n";
      open_table = table;
      text += fmt::format("{} = {}{}\n", name.substr(dot + 1), to_toml(value),
                          key.unit.empty() ? "" : "  # " + key.unit);
    }
  }
  return text;
}

std::string finder_keys(const Settings& settings) {
  if ((settings.scope() & kCone) == 0) return "";
  Settings used = settings;
  used.abundance_table = absolute_path(used.abundance_table);
  std::string text;
  for (const Key& key : keys_of(used)) {
    if (!key.name.starts_with("halos.") || (key.scope & kCone) == 0) continue;
    for (const auto& [name, value] : key.values())
      text +=
          fmt::format("{}{} = {}", text.empty() ? "" : ", ", name.substr(name.find('.') + 1), to_toml(value));
  }
  return "halos = {" + text + "}";
}

std::vector<std::string> differences(const std::vector<Entry>& there, const std::vector<Entry>& here) {
  struct Pair {
    std::string there = "unset", here = "unset";
  };
  std::map<std::string, Pair> values;
  for (const Entry& entry : there) values[entry.key].there = to_toml(entry.value);
  for (const Entry& entry : here) values[entry.key].here = to_toml(entry.value);
  values.erase("version");
  values.erase("output.directory");
  values.erase("output.checkpoint_share");
  std::vector<std::string> phrases;
  for (const auto& [key, value] : values) {
    if (value.there == value.here) continue;
    phrases.push_back(fmt::format("{} is {} there and {} here", key, value.there, value.here));
  }
  return phrases;
}

fs::path absolute_path(const fs::path& path) {
  if (path.empty()) return path;
  // Only "." may go: ".." means something else after a symbolic link.
  fs::path result;
  for (const fs::path& part : fs::absolute(path)) {
    if (part != "." && !part.empty()) result /= part;
  }
  return result;
}

PluginRequest split_plugin(const std::string& text) {
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos || text.find('/') < equals) return {text, "", {}};
  return {text.substr(equals + 1), text.substr(0, equals), {}};
}

std::string join_plugin(const std::string& alias, const std::string& library) {
  return alias.empty() ? library : alias + "=" + library;
}

bool is_plugin_path(const std::string& library) {
  return library.find('/') != std::string::npos || library.ends_with(".so");
}

}  // namespace pp::app
