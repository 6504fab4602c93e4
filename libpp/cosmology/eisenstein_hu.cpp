#include "libpp/cosmology/eisenstein_hu.hpp"

#include <cmath>
#include <numbers>

#include "libpp/core/constants.hpp"

namespace pp {
namespace {

using std::pow;
using std::sqrt;

/// Equations 19 and 20.
double pressureless(double q, double alpha, double beta) {
  const double log = std::log(std::numbers::e + 1.8 * beta * q);
  return log / (log + (14.2 / alpha + 386 / (1 + 69.9 * pow(q, 1.08))) * q * q);
}

/// Equation 4; wm and wb are Omega h^2.
double drag_redshift(double wm, double wb) {
  const double b1 = 0.313 * pow(wm, -0.419) * (1 + 0.607 * pow(wm, 0.674));
  const double b2 = 0.238 * pow(wm, 0.223);
  return 1291 * pow(wm, 0.251) / (1 + 0.659 * pow(wm, 0.828)) * (1 + b1 * pow(wb, b2));
}

/// Equation 15.
double baryon_suppression(double y) {
  const double root = sqrt(1 + y);
  return y * (-6 * root + (2 + 3 * y) * std::log((root + 1) / (root - 1)));
}

}  // namespace

EisensteinHu::EisensteinHu(const CosmologyParameters& parameters)
    : baryon_share_(parameters.omega_b / parameters.omega_m) {
  const double wm = parameters.omega_m * parameters.h * parameters.h;
  const double wb = wm * baryon_share_;
  const double theta2 = pow(kCmbTemperature / 2.7, 2);

  // Equations 2 to 7.
  const double z_equality = 2.5e4 * wm / (theta2 * theta2);
  const double z_drag = drag_redshift(wm, wb);
  const double r_equality = 31.5e3 * wb / (theta2 * theta2) / z_equality;
  const double r_drag = r_equality * z_equality / (1 + z_drag);
  k_equality_ = 7.46e-2 * wm / theta2;
  sound_horizon_ = 2 / (3 * k_equality_) * sqrt(6 / r_equality) *
                   std::log((sqrt(1 + r_drag) + sqrt(r_drag + r_equality)) / (1 + sqrt(r_equality)));
  k_silk_ = 1.6 * pow(wb, 0.52) * pow(wm, 0.73) * (1 + pow(10.4 * wm, -0.95));

  // Equations 11 and 12.
  const double a1 = pow(46.9 * wm, 0.670) * (1 + pow(32.1 * wm, -0.532));
  const double a2 = pow(12.0 * wm, 0.424) * (1 + pow(45.0 * wm, -0.582));
  alpha_c_ = pow(a1, -baryon_share_) * pow(a2, -pow(baryon_share_, 3));
  const double b1 = 0.944 / (1 + pow(458 * wm, -0.708));
  const double b2 = pow(0.395 * wm, -0.0266);
  beta_c_ = 1 / (1 + b1 * (pow(1 - baryon_share_, b2) - 1));

  // Equations 14, 23 and 24.
  alpha_b_ = 2.07 * k_equality_ * sound_horizon_ * pow(1 + r_drag, -0.75) *
             baryon_suppression(z_equality / (1 + z_drag));
  beta_node_ = 8.41 * pow(wm, 0.435);
  beta_b_ = 0.5 + baryon_share_ + (3 - 2 * baryon_share_) * sqrt(pow(17.2 * wm, 2) + 1);
}

double EisensteinHu::operator()(double k) const {
  const double q = k / (13.41 * k_equality_);
  const double ks = k * sound_horizon_;

  // Equations 17 and 18.
  const double blend = 1 / (1 + pow(ks / 5.4, 4));
  const double dark = blend * pressureless(q, 1, beta_c_) + (1 - blend) * pressureless(q, alpha_c_, beta_c_);

  // Equations 21 and 22.
  const double phase = ks / std::cbrt(1 + pow(beta_node_ / ks, 3));
  const double envelope = pressureless(q, 1, 1) / (1 + pow(ks / 5.2, 2)) +
                          alpha_b_ / (1 + pow(beta_b_ / ks, 3)) * std::exp(-pow(k / k_silk_, 1.4));
  return baryon_share_ * envelope * std::sin(phase) / phase + (1 - baryon_share_) * dark;
}

}  // namespace pp
