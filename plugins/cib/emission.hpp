#pragma once

#include <ppsky/plugin.hpp>

#include "common/curve.hpp"
#include "common/physics.hpp"

namespace models {

/// How a galaxy's infrared light depends on its halo's mass, its redshift and the frequency.
class DustEmission {
 public:
  explicit DustEmission(const ppsky::Setup& setup)
      : peak_(std::log10(setup.positive("peak_mass"))),
        variance_(setup.positive("mass_variance")),
        evolution_(setup.number("evolution")),
        plateau_(setup.positive("plateau_redshift")),
        temperature_(setup.positive("dust_temperature")),
        heating_(setup.number("temperature_evolution")),
        beta_(setup.positive("emissivity_index")) {
    if (peak_ < 9 || peak_ > 16) throw std::invalid_argument("peak_mass must be from 1e9 to 1e16 Msun");
    if (beta_ > 4) throw std::invalid_argument("emissivity_index cannot exceed 4");
    area_ = std::tgamma(4 + beta_) * std::riemann_zeta(4 + beta_);
    turn_ = solve([](double u) { return -u / std::expm1(-u); }, 3 + beta_ + kFall, 1, 10);
  }

  /// Sigma(m) in Msun, of ln m.
  double effective_mass(double log_mass) const {
    const double offset = log_mass / std::numbers::ln10 - peak_;
    return std::exp(log_mass - offset * offset / (2 * variance_)) / std::sqrt(2 * kPi * variance_);
  }

  /// Phi(z) Theta(nu, z) / (1 + z) in 1/GHz, at an observed frequency: a grey body that turns into a power
  /// law.
  double spectrum(double ghz, double z) const {
    const double per_ghz = kKelvinPerGhz / (temperature_ * std::pow(1 + z, heating_));
    const double u = per_ghz * ghz * (1 + z);
    const double grey = std::min(u, turn_);
    const double shape = std::pow(grey, 3 + beta_) / std::expm1(grey) * std::pow(u / grey, -kFall);
    return std::pow(1 + std::min(z, plateau_), evolution_) * per_ghz * shape / area_ / (1 + z);
  }

 private:
  static constexpr double kFall = 1.7;

  double peak_, variance_, evolution_, plateau_, temperature_, heating_, beta_;
  double area_ = 0;  // of the grey body
  double turn_ = 0;  // where it falls as steeply as the power law
};

}  // namespace models
