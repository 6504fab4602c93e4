#pragma once

#include <mpi.h>

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "libpp/core/vec3.hpp"
#include "libpp/lattice/field.hpp"

namespace pp {

/// Means over the Fourier modes in a range of |k|. They are NaN if it has none.
struct PowerBand {
  double k = 0;      // 1/Mpc
  double modes = 0;  // k and -k count as two
  double power = 0;  // Mpc^3, shot noise included
};

/// The power in a periodic box, kept apart for each |k| so that any band is exact.
class ModePower {
 public:
  /// Entry n of each vector is a sum over the modes with |k|^2 = n (2 pi / box)^2.
  ModePower(double box, std::vector<double> modes, std::vector<double> power);

  /// Over k_low < |k| <= k_high.
  PowerBand band(double k_low, double k_high) const;
  /// Bands one fundamental wide, up to k_limit().
  std::vector<PowerBand> bands() const;
  double k_limit() const;
  /// A model's power on the same modes.
  ModePower of_model(const std::function<double(double)>& power) const;
  /// The cross power of two fields, given that of each and that of their difference.
  static ModePower cross(const ModePower& a, const ModePower& b, const ModePower& difference);

 private:
  double fundamental() const;

  double box_;
  std::vector<double> modes_, power_;
};

/// Spreads points over a periodic grid as triangular-shaped clouds. Every method is collective.
class PointGrid {
 public:
  /// `cells` is even.
  PointGrid(MPI_Comm comm, double box, std::int64_t cells);

  /// Any rank may bring any points, inside the box or not.
  void add(std::span<const Vec3f> points, float weight = 1);
  /// The power of the overdensity, for a mean density of `count` points a box. The clouds' window is divided
  /// out, and it ends at half the grid's Nyquist wavenumber, where aliases add 0.2%. It uses up the grid.
  ModePower power(double count) &&;

 private:
  void deposit(const Vec3f& point, float weight);

  MPI_Comm comm_;
  double box_;
  Field field_;
};

}  // namespace pp
