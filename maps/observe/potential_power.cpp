#include "maps/observe/potential_power.hpp"

#include <gsl/gsl_sf_bessel.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "libpp/core/constants.hpp"

namespace pp {
namespace {

/// Beyond this multipole Limber's approximation serves.
constexpr int kLastExact = 20;
constexpr int kSteps = 200;

struct Slice {
  double distance, weight;  // the weight is for the slice's whole depth
};

void add_exact(const PowerSpectrum& power, const std::vector<Slice>& slices, double depth, double k_min,
               std::vector<double>& c_ell) {
  constexpr double kLogStep = 0.04;
  const double lowest = std::max(k_min, 0.05 / slices.back().distance);
  // Shorter waves cancel along the sight line, and the slices could not follow them.
  for (int step = 0; lowest * std::exp(kLogStep * step) * depth < 2; ++step) {
    const double k = lowest * std::exp(kLogStep * (step + 0.5));
    std::array<double, kLastExact + 1> sums{};
    std::array<double, kLastExact + 1> bessel{};
    for (const Slice& slice : slices) {
      gsl_sf_bessel_jl_steed_array(kLastExact, k * slice.distance, bessel.data());
      for (int l = 0; l <= kLastExact; ++l) sums[l] += slice.weight * bessel[l];
    }
    for (std::size_t l = 2; l < std::min(sums.size(), c_ell.size()); ++l) {
      c_ell[l] += 2 / kPi * kLogStep * power(k) / k * sums[l] * sums[l];
    }
  }
}

}  // namespace

std::vector<double> potential_power(const Plugin& plugin, std::size_t map, int l_max, double k_min) {
  const Cosmology& cosmology = *plugin.context().cosmology;
  const double nearest = cosmology.distance(plugin.context().z_min);
  const double depth = (cosmology.distance(plugin.context().z_max) - nearest) / kSteps;
  std::vector<Slice> slices;
  for (int i = 0; i < kSteps; ++i) {
    const double distance = nearest + depth * (i + 0.5);
    slices.push_back(
        {distance, depth * plugin.matter_response(cosmology.redshift_at(distance)).per_potential[map]});
  }
  std::vector<double> c_ell(l_max + 1);
  // In a thin shell the depth would set no useful limit on k.
  add_exact(cosmology.power(), slices, std::max(depth, slices.back().distance / kSteps), k_min, c_ell);
  for (int l = kLastExact + 1; l <= l_max; ++l) {
    for (const Slice& slice : slices) {
      const double k = (l + 0.5) / slice.distance;
      if (k >= k_min)
        c_ell[l] += std::pow(slice.weight / (slice.distance * k * k), 2) / depth * cosmology.power()(k);
    }
  }
  return c_ell;
}

}  // namespace pp
