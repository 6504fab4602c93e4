#include "libpp/statistics/mass_function.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "libpp/core/constants.hpp"
#include "libpp/core/mpi.hpp"

namespace pp {

SurveyVolume SurveyVolume::box(double size, double z) {
  SurveyVolume volume;
  volume.slices_.push_back({z, size * size * size});
  return volume;
}

SurveyVolume SurveyVolume::lightcone(const Background& background, const Cone& cone, double z_min,
                                     double z_max) {
  // Even the rarest clusters' abundance changes by only a few percent across a slice this thin.
  constexpr double kSliceDepth = 0.005;
  const double solid_angle = 2 * kPi * (1 - std::cos(cone.radius_deg * kDegree));
  const int count =
      std::max(1, static_cast<int>(std::ceil(std::log((1 + z_max) / (1 + z_min)) / kSliceDepth)));
  const auto z_at = [&](double i) {
    return (1 + z_min) * std::pow((1 + z_max) / (1 + z_min), i / count) - 1;
  };
  const auto within = [&](double z) { return solid_angle / 3 * std::pow(background.distance(z), 3); };
  SurveyVolume volume;
  for (int i = 0; i < count; ++i) {
    volume.slices_.push_back({z_at(i + 0.5), within(z_at(i + 1)) - within(z_at(i))});
  }
  return volume;
}

double SurveyVolume::total() const {
  double sum = 0;
  for (const Slice& slice : slices_) sum += slice.volume;
  return sum;
}

double SurveyVolume::expected_above(const Cosmology& cosmology, double mass) const {
  double sum = 0;
  for (const Slice& slice : slices_) sum += slice.volume * cosmology.abundance_above(mass, slice.z);
  return sum;
}

/// A box's halo that passes the mass in one slice does so in every slice where such halos are commoner.
double SurveyVolume::copies_above(const Cosmology& cosmology, double mass, double box) const {
  std::vector<std::pair<double, double>> slices;  // abundance and volume
  slices.reserve(slices_.size());
  for (const Slice& slice : slices_)
    slices.emplace_back(cosmology.abundance_above(mass, slice.z), slice.volume);
  std::ranges::sort(slices, std::greater());
  double count = 0, pairs = 0, commoner = 0;
  for (const auto& [abundance, volume] : slices) {
    count += abundance * volume;
    pairs += abundance * volume * (volume + 2 * commoner);
    commoner += volume;
  }
  return count > 0 ? std::max(1.0, pairs / count / (box * box * box)) : 1;
}

std::vector<double> mass_steps(double anchor, double low, double high, double step_dex) {
  const auto step_below = [&](double mass) {
    return static_cast<int>(std::floor(std::log10(mass / anchor) / step_dex));
  };
  std::vector<double> masses;
  for (int i = step_below(low); i <= step_below(high) + 1; ++i) {
    masses.push_back(anchor * std::pow(10, i * step_dex));
  }
  return masses;
}

Histogram::Histogram(std::vector<double> edges) : edges_(std::move(edges)), counts_(edges_.size() - 1) {}

void Histogram::add(float value) {
  const auto single = [](double edge) { return static_cast<float>(edge); };
  const auto above = std::ranges::upper_bound(edges_.begin() + 1, edges_.end() - 1, value, {}, single);
  ++counts_[above - edges_.begin() - 1];
}

void Histogram::sum_over(MPI_Comm comm) { sum_in_place(comm, counts_); }

double mean_bias_above(const Cosmology& cosmology, double mass, double z) {
  constexpr double kStep = 0.02;  // in ln M
  const double heaviest = std::max(1e16, 3 * mass);
  double number = 0, weighted = 0;
  for (int i = 0; i * kStep < std::log(heaviest / mass); ++i) {
    const double m = mass * std::exp((i + 0.5) * kStep);
    number += cosmology.mass_function(m, z);
    weighted += cosmology.mass_function(m, z) * cosmology.bias(m, z);
  }
  return weighted / number;
}

}  // namespace pp
