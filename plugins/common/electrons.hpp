#pragma once

#include "common/battaglia.hpp"

namespace models {

/// The optical depth of free electrons: Battaglia (2016) in halos, and the cosmic share in the field.
class Electrons : public GasHalo {
 public:
  static constexpr ppsky::Parameter kParameters[] = {
      kTruncation,
      kMassConversion,
      {"ionised_fraction", PPSKY_NUMBER, "0.9", "", "The share of baryons in ionised gas"}};

  explicit Electrons(ppsky::Setup& setup) : GasHalo(setup), ionised_(setup.positive("ionised_fraction")) {
    if (ionised_ > 1) throw std::invalid_argument("ionised_fraction cannot exceed 1");
  }

  auto profile(double mass, double z) const {
    const double mass200c = m200c(mass, z);
    const auto fit = scaling(mass200c, z);
    constexpr double kGamma = -0.2;
    const double alpha = fit(0.88, -0.03, 0.19);
    const double outer = -(fit(3.83, 0.04, -0.025) + kGamma) / alpha;
    const double critical = host().critical_density(z) / (host()->matter_density * std::pow(1 + z, 3));
    const double scale = mean_depth(z) * critical * fit(4000, 0.29, -0.66);
    return [=, core = r200c(mass200c, z) / 2](double r) {
      const double log_x = std::log(r / core);
      return scale * std::exp(kGamma * log_x + outer * std::log1p(std::exp(alpha * log_x)));
    };
  }

  double compensation(double z) const { return kCompensationDensity * mean_depth(z); }

 protected:
  /// Per comoving Mpc at the mean density.
  double mean_depth(double z) const {
    constexpr double kHeliumReionisation = 3;
    const double per_nucleon =
        z <= kHeliumReionisation ? (1 + kHydrogenFraction) / 2 : (1 + 3 * kHydrogenFraction) / 4;
    const double nucleons = baryon_share() * host()->matter_density * kSolarMass / kProtonMass;
    return kThomson / (kMpc * kMpc) * ionised_ * per_nucleon * nucleons * (1 + z) * (1 + z);
  }

 private:
  double ionised_;
};

}  // namespace models
