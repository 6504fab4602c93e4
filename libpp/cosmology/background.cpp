#include "libpp/cosmology/background.hpp"

#include <fmt/format.h>

#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <memory>
#include <vector>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"

namespace pp {
namespace {

constexpr double kFirstLogA = -12;
constexpr double kLastLogA = 1;
constexpr double kHighestRedshift = 1e4;
constexpr std::size_t kNodes = 1301;

double z_of(double log_a) { return std::expm1(-log_a); }

/// The state is (ln D, f), as a function of ln a.
int growth_equations(double log_a, const double* state, double* change, void* background) {
  const auto& universe = *static_cast<const Background*>(background);
  const double z = z_of(log_a);
  const double omega = universe.omega_m(z);
  const double log_hubble_slope = -1.5 * (1 + universe.w(z) * universe.omega_de(z));
  const double f = state[1];
  change[0] = f;
  change[1] = 1.5 * omega - f * f - (2 + log_hubble_slope) * f;
  return GSL_SUCCESS;
}

}  // namespace

Background::Background(const CosmologyParameters& parameters) : parameters_(parameters) {
  validate(parameters);
  solve_growth();
  tabulate_distances();
}

double Background::e_squared(double z) const {
  const CosmologyParameters& p = parameters_;
  const double cube = (1 + z) * (1 + z) * (1 + z);
  if (p.w0 == -1 && p.wa == 0) return p.omega_m * cube + 1 - p.omega_m;
  const double dark = std::exp(3 * (1 + p.w0 + p.wa) * std::log1p(z) - 3 * p.wa * z / (1 + z));
  return p.omega_m * cube + (1 - p.omega_m) * dark;
}

double Background::hubble(double z) const { return 100 * parameters_.h * std::sqrt(e_squared(z)); }

double Background::omega_m(double z) const {
  return (parameters_.omega_m - omega_nu(parameters_)) * (1 + z) * (1 + z) * (1 + z) / e_squared(z);
}

double Background::omega_de(double z) const {
  return 1 - parameters_.omega_m * (1 + z) * (1 + z) * (1 + z) / e_squared(z);
}

double Background::w(double z) const { return parameters_.w0 + parameters_.wa * z / (1 + z); }

double Background::matter_density() const {
  return (parameters_.omega_m - omega_nu(parameters_)) * critical_density(0);
}

double Background::critical_density(double z) const {
  return kCriticalDensityH2 * parameters_.h * parameters_.h * e_squared(z);
}

void Background::solve_growth() {
  gsl_odeiv2_system system{growth_equations, nullptr, 2, this};
  const std::unique_ptr<gsl_odeiv2_driver, decltype(&gsl_odeiv2_driver_free)> driver(
      gsl_odeiv2_driver_alloc_y_new(&system, gsl_odeiv2_step_rkf45, 1e-3, 1e-11, 0), gsl_odeiv2_driver_free);
  double log_a = kFirstLogA;
  double state[2] = {0, (std::sqrt(25 - 24 * omega_nu(parameters_) / parameters_.omega_m) - 1) / 4};
  std::vector<double> log_growth(kNodes);
  std::vector<double> rate(kNodes, state[1]);
  for (std::size_t i = 1; i < kNodes; ++i) {
    const double next = kFirstLogA + (kLastLogA - kFirstLogA) * static_cast<double>(i) / (kNodes - 1);
    if (gsl_odeiv2_driver_apply(driver.get(), &log_a, next, state) != GSL_SUCCESS) {
      throw Error("the linear growth equation could not be solved for this cosmology");
    }
    log_growth[i] = state[0];
    rate[i] = state[1];
  }
  const double today = Table(kFirstLogA, kLastLogA, log_growth)(0);
  for (double& value : log_growth) value -= today;
  log_growth_ = Table(kFirstLogA, kLastLogA, std::move(log_growth));
  growth_rate_ = Table(kFirstLogA, kLastLogA, std::move(rate));
}

void Background::tabulate_distances() {
  const auto slope = [this](double x) { return kSpeedOfLight * std::exp(x) / hubble(std::expm1(x)); };
  double reached = 0;
  double total = 0;
  distance_ = Table::sample(0, -kFirstLogA, 2 * kNodes, [&](double x) {
    total += boost::math::quadrature::gauss<double, 7>::integrate(slope, reached, x);
    reached = x;
    return total;
  });

  farthest_ = distance(kHighestRedshift);
  double x = 0;
  inverse_ = Table::sample(0, farthest_, 2 * kNodes, [&](double target) {
    for (int newton = 0; newton < 6; ++newton) x += (target - distance_(x)) / slope(x);
    return -std::expm1(-x / 2);
  });
}

double Background::distance(double z) const { return distance_(std::log1p(z)); }

double Background::redshift_at(double distance) const {
  if (!(distance <= farthest_)) {
    throw InputError(fmt::format("a distance of {:g} Mpc is beyond the horizon, {:.0f} Mpc in this cosmology",
                                 distance, farthest_));
  }
  const double u = inverse_(distance);
  return u * (2 - u) / ((1 - u) * (1 - u));
}

double Background::growth(double z) const { return std::exp(log_growth_(-std::log1p(z))); }

double Background::growth_rate(double z) const { return growth_rate_(-std::log1p(z)); }

LptFactors Background::lpt(double z) const {
  // Second-order growth and its rate are the fits of Bouchet et al. (1995).
  const double omega = omega_m(z);
  const double d1 = growth(z);
  const double d2 = 3.0 / 7 * d1 * d1 * std::pow(omega, -1.0 / 143);
  const double conformal_hubble = hubble(z) / (1 + z);
  return {d1, d2, conformal_hubble * growth_rate(z) * d1,
          conformal_hubble * 2 * std::pow(omega, 6.0 / 11) * d2};
}

double Background::mass_in(double radius) const {
  return 4 * kPi / 3 * matter_density() * radius * radius * radius;
}

double Background::lagrangian_radius(double mass) const { return std::cbrt(mass / mass_in(1)); }

}  // namespace pp
