#include "maps/host/profile.hpp"

#include <gsl/gsl_integration.h>
#include <gsl/gsl_sf_bessel.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "libpp/core/constants.hpp"

namespace pp {
namespace {

constexpr std::size_t kPoints = 8;
constexpr int kFirstPanels = 3;
constexpr int kDeepest = 18;
constexpr double kTolerance = 2e-6;

struct Rule {
  std::array<double, kPoints> node{}, weight{};
};

const Rule& gauss_legendre() {
  static const Rule rule = [] {
    const std::unique_ptr<gsl_integration_glfixed_table, decltype(&gsl_integration_glfixed_table_free)> table(
        gsl_integration_glfixed_table_alloc(kPoints), gsl_integration_glfixed_table_free);
    Rule made;
    for (std::size_t i = 0; i < kPoints; ++i) {
      gsl_integration_glfixed_point(0, 1, i, &made.node[i], &made.weight[i], table.get());
    }
    return made;
  }();
  return rule;
}

struct Signed {
  double positive = 0;
  double negative = 0;

  Signed operator+(const Signed& other) const {
    return {positive + other.positive, negative + other.negative};
  }
};

/// Adaptive quadrature of a profile times weight(r), in t = (r / radius)^(1/3), which tames a central cusp.
/// It copes with kinks and steps, and asks the plugin for a panel's points at once.
template <class Weight>
struct Quadrature {
  const Plugin& plugin;
  double mass, z, radius;
  Weight weight;

  Signed panel(double from, double to) const {
    const Rule& rule = gauss_legendre();
    std::array<double, kPoints> t{};
    std::array<double, kPoints> r{};
    std::array<double, kPoints> values{};
    for (std::size_t i = 0; i < kPoints; ++i) {
      t[i] = from + (to - from) * rule.node[i];
      r[i] = radius * t[i] * t[i] * t[i];
    }
    plugin.profile(mass, z, r, values);
    Signed sum;
    for (std::size_t i = 0; i < kPoints; ++i) {
      const double term = values[i] * weight(r[i]) * 3 * radius * t[i] * t[i] * (to - from) * rule.weight[i];
      (term > 0 ? sum.positive : sum.negative) += std::abs(term);
    }
    return sum;
  }

  Signed refine(double from, double to, const Signed& coarse, double tolerance, int depth) const {
    const double middle = (from + to) / 2;
    const Signed left = panel(from, middle);
    const Signed right = panel(middle, to);
    const Signed fine = left + right;
    const double change =
        std::abs(fine.positive - coarse.positive) + std::abs(fine.negative - coarse.negative);
    tolerance = std::max(tolerance, kTolerance * (fine.positive + fine.negative));
    if (!(change > tolerance) || depth == kDeepest) return fine;
    return refine(from, middle, left, tolerance, depth + 1) + refine(middle, to, right, tolerance, depth + 1);
  }

  Signed total() const {
    const auto edge = [](int i) { return static_cast<double>(i) / kFirstPanels; };
    std::array<Signed, kFirstPanels> panels;
    double scale = 0;
    for (int i = 0; i < kFirstPanels; ++i) {
      panels[i] = panel(edge(i), edge(i + 1));
      scale += panels[i].positive + panels[i].negative;
    }
    Signed sum;
    for (int i = 0; i < kFirstPanels; ++i)
      sum = sum + refine(edge(i), edge(i + 1), panels[i], kTolerance * scale, 0);
    return sum;
  }
};

template <class Weight>
void integrate(const Plugin& plugin, double mass, double z, const Weight& weight, ProfileSums& sums) {
  if (sums.radius == 0) return;
  const Signed sum = Quadrature<Weight>{plugin, mass, z, sums.radius, weight}.total();
  sums.positive = sum.positive;
  sums.negative = sum.negative;
}

/// The compensating sphere makes up the lesser part.
void balance(ProfileSums& sums) {
  if (sums.compensation_radius != 0) sums.positive = sums.negative = std::max(sums.positive, sums.negative);
}

}  // namespace

ProfileSums sum_over_volume(const Plugin& plugin, double mass, double z) {
  ProfileSums sums{plugin.radius(mass, z)};
  integrate(
      plugin, mass, z, [](double r) { return 4 * kPi * r * r; }, sums);
  if (const double value = plugin.compensation(z); value != 0) {
    sums.compensation_radius = std::cbrt(3 / (4 * kPi) * (sums.positive - sums.negative) / std::abs(value));
  }
  balance(sums);
  return sums;
}

double profile_transform(const Plugin& plugin, double mass, double z, double wavenumber) {
  ProfileSums sums = sum_over_volume(plugin, mass, z);
  if (wavenumber == 0) return sums.positive - sums.negative;
  integrate(
      plugin, mass, z, [&](double r) { return 4 * kPi * r * std::sin(wavenumber * r) / wavenumber; }, sums);
  const double x = wavenumber * std::abs(sums.compensation_radius);
  const double sphere = x > 0 ? 4 * kPi * gsl_sf_bessel_j1(x) / x * std::pow(sums.compensation_radius, 3) : 0;
  return sums.positive - sums.negative - std::abs(plugin.compensation(z)) * sphere;
}

ProfileSums sum_over_sky(const Plugin& plugin, double mass, double z, double distance) {
  ProfileSums sums = sum_over_volume(plugin, mass, z);
  // A shell's area times its mean of 1 / (distance from the observer)^2.
  const auto weight = [distance](double r) {
    const double ratio = std::min({r / distance, distance / r, 1 - 1e-15});
    return 4 * kPi * std::min(1.0, r * r / (distance * distance)) *
           (ratio > 0 ? std::atanh(ratio) / ratio : 1);
  };
  integrate(plugin, mass, z, weight, sums);
  balance(sums);
  return sums;
}

}  // namespace pp
