#pragma once

#include <array>
#include <vector>

#include "libpp/tiles/tile_field.hpp"

namespace pp {

/// Means over spheres of any centre, from a potential alone. Lengths are in cells.
///
/// A band-limited field is known between its sites. Divided by a narrow Gaussian in Fourier space, and summed
/// with a top hat that is blurred by the same Gaussian, it gives the exact top-hat mean. The derivatives of
/// that kernel give the means of the potential's. For one thread.
class SphereMeans {
 public:
  /// Radii come in steps of this factor from one cell, and are named by their rung.
  static constexpr double kStep = 1.05;
  static constexpr int kRungs = 62;

  static double radius(double rung) { return std::pow(kStep, rung); }
  static double rung_at(double radius) { return std::log(radius) / std::log(kStep); }
  /// Turns a potential's modes into the values that the other methods read.
  static void sharpen(Potential& potential);

  void centre_on(const Potential& sharpened, const Vec3& centre);
  /// The strain's trace, at a fraction of its cost.
  double density(int rung);
  /// The components xx, yy, zz, xy, xz, yz.
  std::array<double, 6> strain(int rung);
  static Vec3 gradient(const Potential& sharpened, const Vec3& centre, int rung);

 private:
  /// Eight numbers for a thin shell, which are added as one vector.
  struct alignas(32) ShellSums {
    std::array<float, 8> values;
  };

  void sum_out_to(int rung);

  const Potential* potential_ = nullptr;
  Vec3 centre_{};
  int summed_rung_ = -1;
  std::vector<ShellSums> moments_;
  std::vector<float> values_, squares_;  // the two of them that the density needs, by shell
};

}  // namespace pp
