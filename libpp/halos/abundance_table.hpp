#pragma once

#include <vector>

#include "libpp/halos/config.hpp"

namespace pp {

/// Straight lines between points with rising x.
struct Polyline {
  std::vector<double> x, y;

  /// Needs two points. The end segments continue.
  double operator()(double at) const;
};

/// A user's n(>M, z). Its logarithm is linear in ln M and z between the rows, and in ln M beyond them.
class AbundanceTable {
 public:
  /// Throws an InputError unless each redshift has two or more masses whose abundances are positive and fall.
  explicit AbundanceTable(std::vector<AbundanceRow> rows);

  /// Throws an InputError unless the table spans these redshifts.
  void require_redshifts(double z_min, double z_max) const;
  /// Beyond the table's redshifts it keeps the nearest.
  double abundance_above(double mass, double z) const;

 private:
  std::vector<double> redshifts_;
  std::vector<Polyline> curves_;
};

}  // namespace pp
