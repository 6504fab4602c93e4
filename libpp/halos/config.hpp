#pragma once

#include <array>
#include <optional>
#include <vector>

#include "libpp/core/abundance_row.hpp"

namespace pp {

inline constexpr double kHighestHaloRedshift = 100;

enum class FilterShape { kTopHat, kGaussian, kSharpK };
enum class FilterSpacing { kLogRadius, kLinearRadius, kLogSigma, kLinearSigma };
enum class Exclusion { kHalf, kBinaryI, kBinaryII, kBinaryIII };
/// The paper's sums over whole cells around a site, or spheres of any centre and radius.
enum class Spheres { kLattice, kSmooth };

/// The choices of the mass-Peak Patch method. The defaults are those of Stein, Alvarez & Bond (2019).
struct HaloConfig {
  FilterShape filter_shape = FilterShape::kTopHat;
  FilterSpacing filter_spacing = FilterSpacing::kLogRadius;
  int filter_count = 0;         // 0: as many as steps of 0.12 in ln R need
  double filter_min_cells = 2;  // the smallest radius, in cells
  double filter_max_mpc = 36;
  double threshold = 1.5;      // a candidate's least D(z) delta
  double start_radius = 1.75;  // in filter radii; 0 starts every site at that of the largest filter
  double overdensity = 200;    // times the mean density
  /// For axes 3, 2, 1, in the order they stop. If absent: overdensity^(-1/3) twice, then 0.01.
  std::optional<std::array<double, 3>> freeze_out;
  Exclusion exclusion = Exclusion::kBinaryII;
  int lpt_order = 2;
  bool abundance_match = false;
  std::vector<AbundanceRow> abundance_table;  // Tinker 2008 if empty
  int tile_cells = 64;  // the width of the tiles that are measured at a time; the halos do not depend on it
  Spheres spheres = Spheres::kLattice;  // smooth ones want a filter_min_cells of 1
  double resolve_mass = 3e14;           // Msun: smooth spheres supply a lightcone's halos above this

  std::array<double, 3> freeze_out_factors() const;
};

/// Throws an InputError that names the key.
void validate(const HaloConfig& config);

}  // namespace pp
