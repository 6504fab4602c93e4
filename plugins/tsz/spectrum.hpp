#pragma once

#include <array>
#include <cmath>
#include <utility>

#include "common/physics.hpp"

namespace models {

/// Gauss-Legendre points on (-1, 1).
template <int Count>
struct GaussRule {
  GaussRule() {
    for (int i = 0; i < Count; ++i) {
      double x = std::cos(kPi * (i + 0.75) / (Count + 0.5));
      const auto slope = [&] {
        return Count * (x * std::legendre(Count, x) - std::legendre(Count - 1, x)) / (x * x - 1);
      };
      for (int newton = 0; newton < 5; ++newton) x -= std::legendre(Count, x) / slope();
      points[i] = {x, 2 / ((1 - x * x) * slope() * slope())};
    }
  }

  std::array<std::pair<double, double>, Count> points{};  // with their weights
};

/// The change of the photons' occupation at x = h nu / k T_CMB, for each unit of optical depth in electrons
/// of one speed.
inline double scattered(double x, double beta) {
  static const GaussRule<16> angles;
  const double before = 1 / std::expm1(x);
  double sum = 0;
  for (const auto& [mu, outer] : angles.points) {
    const double doppler = 1 - beta * mu;
    const double a = (mu - beta) / doppler;
    for (const auto& [b, inner] : angles.points) {
      const double phase = 1 + a * a * b * b + (1 - a * a) * (1 - b * b) / 2;
      const double after = 1 / std::expm1(x * doppler * (1 + beta * b) / (1 - beta * beta));
      sum += outer * inner * doppler * phase * (after - before);
    }
  }
  return 3.0 / 16 * sum;
}

/// The uK_CMB for each unit of y, from one Thomson scattering in gas at a temperature in keV.
inline double sz_temperature(double ghz, double kev) {
  const double x = kKelvinPerGhz * ghz / (1e-6 * kCmbMicrokelvin);
  if (kev == 0) return kCmbMicrokelvin * (x / std::tanh(x / 2) - 4);
  static const GaussRule<24> momenta;
  const double theta = kev / 510.999;
  const double highest = std::sqrt(std::pow(1 + 40 * theta, 2) - 1);
  double sum = 0;
  double weights = 0;
  for (const auto& [t, width] : momenta.points) {
    const double p = highest * (1 + t) / 2;
    const double gamma = std::sqrt(1 + p * p);
    const double weight = width * p * p * std::exp((1 - gamma) / theta);
    sum += weight * scattered(x, p / gamma);
    weights += weight;
  }
  return kCmbMicrokelvin * 4 * std::pow(std::sinh(x / 2), 2) / (x * theta) * sum / weights;
}

}  // namespace models
