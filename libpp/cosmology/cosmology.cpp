#include "libpp/cosmology/cosmology.hpp"

#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <utility>

namespace pp {
namespace {

constexpr double kLightest = 1e3;
constexpr double kHeaviest = 1e18;

/// Tinker et al. (2008) at 200 times the mean density, at one redshift.
class TinkerFit {
 public:
  TinkerFit(const Background& background, const Table& log_sigma, double z)
      : log_sigma_(log_sigma),
        log_growth_(std::log(background.growth(z))),
        density_(background.matter_density()),
        amplitude_(0.186 * std::pow(1 + z, -0.14)),
        a_(1.47 * std::pow(1 + z, -0.06)),
        log_b_(std::log(2.57) - 0.0106756 * std::log1p(z)) {}

  /// dn/dln M.
  double operator()(double log_mass) const {
    const double log_sigma = log_sigma_(log_mass) + log_growth_;
    const double f = amplitude_ * (std::exp(a_ * (log_b_ - log_sigma)) + 1);
    return -f * density_ * std::exp(-1.19 * std::exp(-2 * log_sigma) - log_mass) * log_sigma_.slope(log_mass);
  }

 private:
  const Table& log_sigma_;
  double log_growth_, density_, amplitude_, a_, log_b_;
};

}  // namespace

Cosmology::Cosmology(const CosmologyParameters& parameters)
    : Cosmology(parameters, PowerSpectrum::eisenstein_hu(parameters)) {}

Cosmology::Cosmology(const CosmologyParameters& parameters, PowerSpectrum power)
    : Background(parameters),
      power_(std::move(power)),
      log_sigma_(Table::sample(std::log(kLightest), std::log(kHeaviest), 140, [this](double log_mass) {
        return std::log(power_.sigma(lagrangian_radius(std::exp(log_mass))));
      })) {}

double Cosmology::sigma(double mass) const { return std::exp(log_sigma_(std::log(mass))); }

double Cosmology::mass_function(double mass, double z) const {
  return TinkerFit(*this, log_sigma_, z)(std::log(mass));
}

double Cosmology::abundance_above(double mass, double z) const {
  const TinkerFit fit(*this, log_sigma_, z);
  double total = 0;
  double log_mass = std::log(mass);
  // Steps widen as the integrand dies away, and the sum stops once they add nothing.
  for (int step = 0; step < 40; ++step) {
    const double width = 0.25 * (step + 1);
    const double part = boost::math::quadrature::gauss<double, 7>::integrate(fit, log_mass, log_mass + width);
    total += part;
    log_mass += width;
    if (part <= 1e-8 * total) break;
  }
  return total;
}

double Cosmology::bias(double mass, double z) const {
  constexpr double kCollapse = 1.686;
  constexpr double kExponent = 0.132453;
  const double nu = kCollapse / (sigma(mass) * growth(z));
  const double power = std::pow(nu, kExponent);
  return 1 - 1.00006 * power / (power + std::pow(kCollapse, kExponent)) + 0.183 * std::pow(nu, 1.5) +
         0.265231 * std::pow(nu, 2.4);
}

}  // namespace pp
