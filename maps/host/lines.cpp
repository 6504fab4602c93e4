#include "maps/host/lines.hpp"

#include <cmath>

#include "libpp/core/constants.hpp"

namespace pp {

double line_brightness(const Background& background, double z, double observed_ghz) {
  constexpr double kMicrokelvinPerLsun = 1.3086;  // c^2 Lsun / 2 k_B, in uK GHz^3 Mpc^2
  const double luminosity_distance = (1 + z) * background.distance(z);
  return kMicrokelvinPerLsun / (4 * kPi * std::pow(luminosity_distance * observed_ghz, 2));
}

double line_width(const PluginContext& run, double mass, double z) {
  // Within 11% of an NFW halo's M200c, and so 4% in the width, for concentrations from 5 to 15.
  const double critical_mass = mass * std::pow(run.cosmology->omega_m(z), 0.3);
  // Evrard et al. (2008), in km/s along one axis.
  const double dispersion = 1082.9 * std::pow(run.cosmology->hubble(z) / 100 * critical_mass / 1e15, 0.3361);
  return run.line_width * dispersion / kSpeedOfLight;
}

}  // namespace pp
