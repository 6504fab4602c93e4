#include "libpp/cosmology/neutrinos.hpp"

#include <cmath>

namespace pp {
namespace {

/// Rises from 0 to 1 around x = 1.
double step(double x, double steepness) { return 1 / (1 + std::pow(x, -steepness)); }

}  // namespace

double neutrino_suppression(const CosmologyParameters& parameters, double k) {
  if (parameters.m_nu == 0) return 1;
  const double share = omega_nu(parameters) / parameters.omega_m;
  const double wm = parameters.omega_m * parameters.h * parameters.h;
  const double onset = 0.044 * std::pow(parameters.m_nu, 0.27) * std::pow(wm, 0.322);
  const double depth = 6.044 * share * (1 + 4.243 * share) * (1 + 0.05 * std::log1p(k / wm));
  return std::exp(-depth * step(k / onset, 1.644));
}

double all_over_cold(const CosmologyParameters& parameters, double k) {
  if (parameters.m_nu == 0) return 1;
  return 1 - omega_nu(parameters) / parameters.omega_m * step(k / (0.062 * parameters.m_nu), 1.285);
}

}  // namespace pp
