#include "libpp/cosmology/power_spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"
#include "libpp/cosmology/eisenstein_hu.hpp"
#include "libpp/cosmology/neutrinos.hpp"

namespace pp {
namespace {

// k from 1e-5 to 2e6 per Mpc covers halos from 1e3 Msun up, in steps that follow the baryon wiggles.
constexpr double kLowestK = 1e-5;
constexpr double kLogStep = 0.004;
constexpr std::size_t kSteps = 6500;
constexpr double kWidestKR = 2000;

std::function<double(double)> eisenstein_hu_shape(const CosmologyParameters& parameters) {
  validate(parameters);
  return [transfer = EisensteinHu(parameters), parameters](double k) {
    const double t = transfer(k);
    return std::pow(k, parameters.n_s) * t * t * neutrino_suppression(parameters, k);
  };
}

}  // namespace

double top_hat_window(double x) {
  if (std::abs(x) < 1e-2) return 1 - x * x / 10;
  return 3 * (std::sin(x) - x * std::cos(x)) / (x * x * x);
}

PowerSpectrum::PowerSpectrum(std::function<double(double)> power)
    : power_(std::move(power)), variance_(kSteps) {
  for (std::size_t i = 0; i < kSteps; ++i) {
    const double k = kLowestK * std::exp(kLogStep * static_cast<double>(i));
    variance_[i] = k * k * k * power_(k) / (2 * kPi * kPi) * kLogStep;
  }
}

PowerSpectrum PowerSpectrum::eisenstein_hu(const CosmologyParameters& parameters) {
  return PowerSpectrum(eisenstein_hu_shape(parameters)).scaled_to(parameters);
}

PowerSpectrum PowerSpectrum::from_table(const std::vector<double>& k, const std::vector<double>& power,
                                        const CosmologyParameters& parameters) {
  const auto unusable = [](double value) { return !(value > 0 && std::isfinite(value)); };
  if (k.size() < 2 || k.size() != power.size() || std::ranges::any_of(k, unusable) ||
      std::ranges::any_of(power, unusable) ||
      std::ranges::adjacent_find(k, std::greater_equal()) != k.end()) {
    throw InputError("a power spectrum needs at least two rows, with rising k and positive P");
  }
  return PowerSpectrum([k, power, shape = eisenstein_hu_shape(parameters)](double at) {
    if (at <= k.front()) return power.front() * shape(at) / shape(k.front());
    if (at >= k.back()) return power.back() * shape(at) / shape(k.back());
    const auto i = std::ranges::upper_bound(k, at) - k.begin();
    return power[i - 1] *
           std::pow(power[i] / power[i - 1], std::log(at / k[i - 1]) / std::log(k[i] / k[i - 1]));
  });
}

double PowerSpectrum::sigma(double radius) const { return sigma(radius, top_hat_window); }

double PowerSpectrum::sigma(double radius, const std::function<double(double)>& window) const {
  const double ratio = std::exp(kLogStep);
  double sum = 0;
  double x = kLowestK * radius;
  for (std::size_t i = 0; i < kSteps && x < kWidestKR; ++i, x *= ratio) {
    const double w = window(x);
    sum += variance_[i] * w * w;
  }
  return std::sqrt(scale_ * sum);
}

double PowerSpectrum::sigma8(const CosmologyParameters& parameters) const {
  const double radius = 8 / parameters.h;
  return sigma(radius, [&](double x) { return top_hat_window(x) * all_over_cold(parameters, x / radius); });
}

PowerSpectrum PowerSpectrum::scaled_to(const CosmologyParameters& parameters) const {
  return scaled_to(parameters.sigma8 * (sigma(8 / parameters.h) / sigma8(parameters)), parameters.h);
}

PowerSpectrum PowerSpectrum::scaled_to(double sigma8, double h) const {
  PowerSpectrum scaled = *this;
  scaled.scale_ *= std::pow(sigma8 / sigma(8 / h), 2);
  return scaled;
}

}  // namespace pp
