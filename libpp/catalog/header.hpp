#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "libpp/core/cone.hpp"
#include "libpp/cosmology/parameters.hpp"
#include "libpp/io/cards.hpp"

namespace pp {

/// PPFORMAT: the newest file format that this version reads, and the one that it writes.
inline constexpr std::int64_t kFileFormat = 1;

enum class Geometry { kUnknown, kBox, kLightcone };

/// What makes a run's field and moves its halos, besides the lattice's size and seed.
struct FieldRecipe {
  std::string density_file;  // empty for a generated field
  bool fixed_amplitude = false;
  bool invert_phases = false;
  double f_nl = 0;
  int lpt_order = 2;
  /// If false the field is endless, and the header's box is the cube around the observer that holds the
  /// lightcone.
  bool periodic = true;
  std::string finder = {};  // the keys of [halos], as TOML
  /// Drawn halos from this mass up are in the catalogue.
  std::optional<double> catalog_min_mass = std::nullopt;
};

/// The parameters that another code's header states.
struct PartialCosmology {
  std::optional<double> omega_m, omega_b, h;

  bool empty() const { return !omega_m && !omega_b && !h; }
  CosmologyParameters over(CosmologyParameters others) const {
    others.omega_m = omega_m.value_or(others.omega_m);
    others.omega_b = omega_b.value_or(others.omega_b);
    others.h = h.value_or(others.h);
    return others;
  }
};

/// What a file says about the run that made it. Other codes' files leave most of it empty.
struct RunHeader {
  Geometry geometry = Geometry::kUnknown;
  std::optional<CosmologyParameters> cosmology;
  std::string power_spectrum;  // the table's path; empty for Eisenstein & Hu
  std::optional<std::uint64_t> seed;
  std::optional<std::int64_t> cells;
  std::optional<double> box;       // Mpc
  std::optional<double> redshift;  // of a box
  std::optional<LightconeConfig> lightcone;
  std::optional<bool> abundance_matched;
  /// How the table was read, as the keys cosmology.power_format and power_units have it.
  std::string power_format = "auto";
  std::string power_units = "auto";
  std::optional<FieldRecipe> field = std::nullopt;
  PartialCosmology partial_cosmology{};
  bool smooth_spheres = false;  // halos are trusted from 12 cells, not 100
};

Cards to_cards(const RunHeader& header);
/// Throws an InputError, which names `file`, for a newer format or an impossible value.
RunHeader run_header_from(const Cards& cards, const std::string& file);

}  // namespace pp
