#pragma once

#include <span>
#include <string>
#include <vector>

#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"
#include "maps/sky/settings.hpp"
#include "maps/unresolved/source.hpp"

namespace pp {

/// What a finished map holds.
struct MapReport {
  double mean, rms;       // over the cone; rms is about the mean
  double expected_mean;   // from Tinker 2008 down to the plugin's min_mass, and matter
  double resolved_share;  // of the expected mean, from the catalogue's halos; NaN where the mean is zero
  std::string why_empty;  // set if every pixel is zero
};

/// Where the maps can be trusted.
struct SkyReport {
  std::int64_t halos = 0, drawn_halos = 0;  // in the catalogue, and those of them that are drawn
  std::vector<MapReport> maps;
  double ell_max = 0;  // the limit of the pixels, or of the comparisons with references
  /// The rest is zero without a field.
  double resolved_mass = 0;  // found halos are complete above this, as far as the finder reaches
  std::optional<double> resolved_redshift;  // that reach, if it has an end
  double ell_min = 0;                       // larger scales feel a box's size
  double ell_lattice = 0;                   // on smaller scales, clustering is partly the fine field's
};

/// How the maps were filled.
struct Filling {
  Interval distances;
  bool with_background;
  bool with_unresolved;
};

/// Collective. One entry for each of the source's maps.
std::vector<MapReport> report_maps(const DiffuseSource& source, const Filling& filling,
                                   const PixelSet& pixels, std::span<const SkyMap> maps);

struct UnresolvedPlan;
/// Fills in the report's masses and multipoles, after its maps. `plan` is null without a field.
void report_limits(const Cosmology& cosmology, const SkySettings& settings, const UnresolvedPlan* plan,
                   SkyReport& report);

/// Whether a periodic box is too small for the long waves that make clusters.
bool lacks_clusters(const Cosmology& cosmology, const SkySettings& settings);

/// Whether the plugin has lines, and none of them falls at these frequencies from these redshifts.
bool misses_lines(const Plugin& plugin, const Interval& ghz, const Interval& redshifts);
/// Says so.
std::string no_line_in(const Interval& ghz);

}  // namespace pp
