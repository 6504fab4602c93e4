#include "libpp/cosmology/mass_conversion.hpp"

#include <cmath>

#include "libpp/core/constants.hpp"

namespace pp {
namespace {

/// The mean comoving density inside a halo's radius.
double threshold_density(const Background& background, MassDefinition definition, double z) {
  if (definition == MassDefinition::k200m) return 200 * background.matter_density();
  const double x = background.omega_m(z) - 1;
  const double times_critical = definition == MassDefinition::k200c   ? 200
                                : definition == MassDefinition::k500c ? 500
                                                                      : 18 * kPi * kPi + 82 * x - 39 * x * x;
  return times_critical * background.matter_density() / background.omega_m(z);
}

double nfw_mass(double x) { return std::log1p(x) - x / (1 + x); }

/// The share of M200m inside the radius whose mean density is `contrast` times that inside R200m.
double enclosed_share(double concentration, double contrast) {
  const double target = std::log(contrast * nfw_mass(concentration) / std::pow(concentration, 3));
  double x = concentration;
  for (int newton = 0; newton < 30; ++newton) {
    const double mass = nfw_mass(x);
    const double step = (std::log(mass / (x * x * x)) - target) / (3 - x * x / ((1 + x) * (1 + x) * mass));
    x *= std::exp(step);
    if (std::abs(step) < 1e-10) break;
  }
  return nfw_mass(x) / nfw_mass(concentration);
}

double share_within(const Background& background, double m200m, double z, double density) {
  return enclosed_share(duffy_concentration(background, m200m, z),
                        density / threshold_density(background, MassDefinition::k200m, z));
}

}  // namespace

double halo_radius(const Background& background, MassDefinition definition, double mass, double z) {
  return std::cbrt(3 * mass / (4 * kPi * threshold_density(background, definition, z)));
}

double duffy_concentration(const Background& background, double m200m, double z) {
  return 10.14 * std::pow(m200m * background.parameters().h / 2e12, -0.081) * std::pow(1 + z, -1.01);
}

double convert_mass_nfw(const Background& background, double mass, double z, MassDefinition from,
                        MassDefinition to) {
  if (from == to) return mass;
  const double m200m = from == MassDefinition::k200m
                           ? mass
                           : m200m_from_density(background, mass, z, threshold_density(background, from, z));
  return m200m * share_within(background, m200m, z, threshold_density(background, to, z));
}

double m200m_from_density(const Background& background, double mass, double z, double density) {
  // The share depends so weakly on mass that plain iteration gains more than a digit a turn.
  double m200m = mass;
  for (int turn = 0; turn < 8; ++turn) m200m = mass / share_within(background, m200m, z, density);
  return m200m;
}

double websky_m200c_ratio(const Background& background, double z) {
  return std::pow(background.omega_m(z), 0.35);
}

}  // namespace pp
