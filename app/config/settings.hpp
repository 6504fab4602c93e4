#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "app/analysis/commands.hpp"
#include "app/config/entry.hpp"
#include "libpp/catalog/reader.hpp"
#include "libpp/halos/config.hpp"
#include "maps/observe/observation.hpp"
#include "maps/sky.hpp"

namespace pp::app {

enum class Command { kRun, kPaint, kCompare, kStats, kPlugins };

/// The kinds of work, as bits. A key names those that it affects.
enum Scope : unsigned {
  kField = 1U << 0,
  kBox = 1U << 1,
  kCone = 1U << 2,
  kMaps = 1U << 3,
  kPaint = 1U << 4,
  kCompare = 1U << 5,
  kStats = 1U << 6,
  kLattice = 1U << 7,  // the field is a periodic box
  kObserve = 1U << 8,
  kHealpix = 1U << 9,
  kCar = 1U << 10,
};

using PluginTables = std::map<std::string, std::map<std::string, ParameterValue>>;

struct OutputSettings {
  std::filesystem::path directory = "ppsky-out";
  bool catalog = true;
  std::vector<std::string> exports;
  std::optional<double> catalog_min_mass;
  bool density = false;
  bool previews = true;
  bool cubes = true;
  double sources_jy = 0;
  double checkpoint_share = 0.03;
};

/// The value of every key. app/config/keys.cpp names and explains them.
struct Settings {
  Command command = Command::kRun;
  std::int64_t format = kFileFormat;
  std::string version;  // of the ppsky that wrote a run.toml

  CosmologyParameters cosmology;
  std::filesystem::path power_spectrum;
  std::string power_format = "auto";
  std::string power_units = "auto";
  bool power_rescale = true;
  LatticeConfig lattice;
  bool periodic = false;

  bool find_halos = true;
  double redshift = 0;
  HaloConfig halos;
  std::filesystem::path abundance_table;

  bool on_lightcone = false;
  LightconeConfig lightcone;
  std::optional<double> ra_deg, dec_deg;

  std::vector<std::string> plugins;
  SkyConfig sky;
  enum class Pixels { kHealpix, kCar } pixels = Pixels::kHealpix;
  std::optional<double> resolution_arcmin;
  std::filesystem::path map_template;
  PluginTables plugin_tables;
  ObserveConfig observe;

  std::filesystem::path catalog_file;
  CatalogOptions catalog, reference;
  AnalysisOptions analysis;
  OutputSettings output;

  /// The keys that the user set.
  std::set<std::string> given;

  /// The kinds of work that these settings ask for.
  unsigned scope() const;
};

/// Applies the entries in order, then fills in the defaults that depend on them. It opens no file.
/// Throws an InputError for an unknown key, a value of the wrong type, or keys that contradict each other.
Settings resolve(Settings defaults, const std::vector<Entry>& entries);

/// The keys that the user changed, but that this kind of work does not read.
std::vector<std::string> idle_keys(const Settings& settings);

/// The text of run.toml: every key that the work reads, with absolute paths.
std::string to_toml(const Settings& settings);

/// The keys of [halos] that a lightcone reads, as one line of TOML.
std::string finder_keys(const Settings& settings);

/// A phrase such as "lattice.seed is 1 there and 2 here" for each key that differs. Keys that do not change
/// the results are left out.
std::vector<std::string> differences(const std::vector<Entry>& there, const std::vector<Entry>& here);

/// Unlike std::filesystem::absolute, this keeps a path empty.
std::filesystem::path absolute_path(const std::filesystem::path& path);

/// An entry of maps.plugins, split at the = of alias=library.
PluginRequest split_plugin(const std::string& text);
std::string join_plugin(const std::string& alias, const std::string& library);
/// Whether a library is named by its path rather than looked up.
bool is_plugin_path(const std::string& library);

}  // namespace pp::app
