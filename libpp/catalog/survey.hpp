#pragma once

#include <mpi.h>

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "libpp/catalog/row_source.hpp"

namespace pp::catalog {

struct Range {
  double low = INFINITY;
  double high = -INFINITY;

  void add(double value) {
    low = value < low ? value : low;
    high = value > high ? value : high;
  }
  double width() const { return high - low; }
};

/// What one pass over a catalogue finds, in constant memory and whatever the number of ranks.
struct Survey {
  struct Point {
    Vec3 position;
    double redshift;  // from its column
    std::int64_t row;
  };

  std::int64_t rows = 0;
  std::array<Range, 3> axes;
  Range distance, redshift, mass, ra, dec;
  bool ids_whole = true;
  std::vector<Point> sample;  // some thousands of the rows
  Range speed;

  /// The halo's mass is still of the file's definition, and its redshift the column's.
  void add(std::int64_t row, const Halo& halo, const RawRow& raw);
  /// Collective: joins all ranks' findings on every rank.
  void combine(MPI_Comm comm);
};

/// What a catalogue is judged by, once its rows have been surveyed.
struct Evidence {
  const std::string& file;
  const SourceInfo& source;
  const ColumnPlan& plan;
  const Survey& survey;
  const Background& background;
};

/// Sets the header's geometry, with its reason in the notes. Throws an InputError if it is not the `wanted`
/// one.
void decide_geometry(const Evidence& evidence, Geometry stated, Geometry wanted, CatalogInfo& info);
/// Throws an InputError, or adds a warning, where the values belie the units that were taken.
void check_units(const Evidence& evidence, CatalogInfo& info);

}  // namespace pp::catalog
