#include "app/commands/request.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <sstream>

#include "libpp/core/mpi.hpp"
#include "libpp/io/text.hpp"

namespace pp::app {

namespace fs = std::filesystem;

namespace {

void adopt(const FieldRecipe& field, Settings& settings) {
  settings.lattice.density_file = field.density_file;
  settings.lattice.fixed_amplitude = field.fixed_amplitude;
  settings.lattice.invert_phases = field.invert_phases;
  settings.lattice.f_nl = field.f_nl;
  settings.halos.lpt_order = field.lpt_order;
}

bool is_alike(const CosmologyParameters& a, const CosmologyParameters& b) {
  const auto numbers = [](const CosmologyParameters& p) {
    return std::array{p.omega_m, p.omega_b, p.h, p.n_s, p.sigma8, p.w0, p.wa, p.m_nu};
  };
  return std::ranges::equal(numbers(a), numbers(b),
                            [](double x, double y) { return std::abs(x - y) < 1e-9; });
}

}  // namespace

bool has_field_of(const RunHeader& header, const Settings& settings) {
  const LatticeConfig& lattice = settings.lattice;
  if (!header.field || settings.periodic != header.field->periodic || lattice.seed != header.seed)
    return false;
  if (header.cosmology && !is_alike(*header.cosmology, settings.cosmology)) return false;
  const FieldRecipe& field = *header.field;
  return !settings.periodic ||
         (lattice.cells == header.cells && lattice.box == header.box && lattice.f_nl == field.f_nl &&
          lattice.fixed_amplitude == field.fixed_amplitude && lattice.invert_phases == field.invert_phases);
}

bool is_own(const RunHeader& header, const Settings& settings) {
  return has_field_of(header, settings) && !header.field->finder.empty();
}

bool is_the_catalogues(const std::string& key) {
  // A table may have moved.
  return key == "output.catalog_min_mass" || (key.starts_with("halos.") && key != "halos.abundance_table");
}

std::vector<Entry> read_entries(MPI_Comm comm, const CommandLine& line) {
  std::vector<Entry> entries;
  for (const std::filesystem::path& file : line.configs) {
    std::string text;
    agree_on_failure(comm, [&] {
      if (rank_of(comm) == 0) text = read_text(file, kMaxConfigBytes);
    });
    broadcast(comm, text, 0);
    for (Entry& entry : parse_config(text, file)) entries.push_back(std::move(entry));
  }
  entries.insert(entries.end(), line.entries.begin(), line.entries.end());
  return entries;
}

Settings Request::settings(const RunHeader& header) const {
  Settings defaults;
  defaults.command = line.command;
  defaults.cosmology = header.cosmology.value_or(header.partial_cosmology.over(defaults.cosmology));
  defaults.power_spectrum = header.power_spectrum;
  if (std::ranges::count(entries, "cosmology.power_spectrum", &Entry::key) == 0) {
    defaults.power_format = header.power_format;
    defaults.power_units = header.power_units;
  }
  if (header.field) adopt(*header.field, defaults);
  defaults.lattice.seed = header.seed.value_or(defaults.lattice.seed);
  defaults.lightcone = header.lightcone.value_or(defaults.lightcone);
  // An endless field's cube is no box to repeat.
  defaults.periodic = header.cells && (!header.field || header.field->periodic);
  if (defaults.periodic || !header.field) {
    defaults.lattice.cells = header.cells.value_or(defaults.lattice.cells);
    defaults.lattice.box = header.box.value_or(defaults.lattice.box);
  } else {
    defaults.lightcone.observer.reset();
  }
  Settings chosen = resolve(defaults, entries);
  if (!header.field || (chosen.scope() & kField) == 0 || chosen.periodic != defaults.periodic) return chosen;
  // Unresolved halos are what the catalogue's own finder left out.
  std::vector<Entry> all = parse_config(header.field->finder, "the catalogue's FINDER card");
  std::erase_if(all, [](const Entry& entry) { return !entry.key.starts_with("halos."); });
  if (header.field->catalog_min_mass) defaults.output.catalog_min_mass = header.field->catalog_min_mass;
  const bool own = is_own(header, chosen);
  std::ranges::copy_if(entries, std::back_inserter(all),
                       [&](const Entry& entry) { return !own || !is_the_catalogues(entry.key); });
  return resolve(defaults, all);
}

std::vector<fs::path> Request::plugin_path() const {
  std::vector<fs::path> folders = line.plugin_path;
  const char* variable = std::getenv("PPSKY_PLUGIN_PATH");
  std::istringstream listed(variable == nullptr ? "" : variable);
  for (std::string folder; std::getline(listed, folder, ':');) {
    if (!folder.empty()) folders.emplace_back(folder);
  }
  const fs::path prefix =
      caller != nullptr ? caller->prefix : fs::read_symlink("/proc/self/exe").parent_path().parent_path();
  folders.push_back(prefix / PPSKY_PLUGIN_INSTALL_DIR);
  return folders;
}

}  // namespace pp::app
