#pragma once

#include <map>
#include <utility>
#include <vector>

#include "app/analysis/scatter.hpp"
#include "app/analysis/stats.hpp"
#include "maps/output/map_file.hpp"
#include "maps/spectra/bands.hpp"

namespace pp {

/// What the maps of one subject show, over its seeds.
struct MapFigures {
  enum Moment { kMean, kRms, kSkyFraction };

  MapHeader header;  // of the first
  Scatter moments;
  std::vector<EllBand> bands;
  Scatter power, error;                          // of the bands
  std::vector<std::vector<double>> seed_powers;  // the same, seed by seed
};

struct MapSpectra {
  std::vector<MapFigures> maps;
  /// C_ell of the subjects i <= j, over the seeds that they share. Absent if they share none.
  std::map<std::pair<std::size_t, std::size_t>, Scatter> pairs;
};

/// Holds one seed's maps at a time, and crosses only those. Collective.
MapSpectra measure_spectra(const StatsJob& job, const std::vector<Subject>& subjects);

}  // namespace pp
