#pragma once

#include <vector>

#include "cib/curve.hpp"
#include "common/physics.hpp"

namespace models {

/// The subhalo masses of Jiang & van den Bosch (2014), in terms of the depth ln(M / m).
class SubhaloMasses {
 public:
  /// The mean number of subhalos up to a depth.
  double count(double depth) const { return depth > 0 ? std::pow(root_count_(depth), 4) : 0; }
  /// The inverse of count(). The fourth root spreads the many decades of counts evenly enough for one table.
  double depth(double count) const { return depth_(std::sqrt(std::sqrt(count))); }

  static constexpr double kDeepest = 19;  // a mass ratio of 2e8

 private:
  static constexpr int kSteps = 4096;

  static Curve integrate() {
    double sum = 0;
    const auto add_step = [&](double depth) {
      const double step = kDeepest / kSteps;
      const double mu = std::exp(step / 2 - depth);
      const double density =
          (0.13 * std::pow(mu, -0.83) + 1.33 * std::pow(mu, -0.02)) * std::exp(-5.67 * std::pow(mu, 1.19));
      if (depth > 0) sum += density * step;
      return std::sqrt(std::sqrt(sum));
    };
    return {0, kDeepest, kSteps, add_step};
  }

  Curve root_count_ = integrate();
  Curve depth_{0, root_count_(kDeepest), kSteps,
               [this](double root) { return solve(root_count_, root, 0, kDeepest); }};
};

/// Places satellites isotropically on an NFW profile.
class SatelliteOrbits {
 public:
  static constexpr double kHighestConcentration = 50;

  /// The distance, in scale radii, within which the profile has this nfw_mass().
  double radius(double enclosed) const { return radius_(std::sqrt(enclosed)); }
  /// Of an angle in turns.
  double cosine(double turns) const { return cosine_(turns); }
  double sine(double turns) const { return cosine_(turns - 0.25); }

 private:
  Curve radius_{0, std::sqrt(nfw_mass(kHighestConcentration)), 1024,
                [](double root) { return solve(nfw_mass, root * root, 0, 2 * kHighestConcentration); }};
  Curve cosine_{-0.25, 1, 640, [](double turns) { return std::cos(2 * kPi * turns); }};
};

}  // namespace models
