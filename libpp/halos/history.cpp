#include "libpp/halos/history.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

int next_sphere(int squared_radius) {
  do ++squared_radius;
  while (!has_sites(squared_radius));
  return squared_radius;
}

int previous_sphere(int squared_radius) {
  do --squared_radius;
  while (!has_sites(squared_radius));
  return squared_radius;
}

}  // namespace

bool HistoryFinder::extend_to(int squared_radius) {
  if (!sums_.extend_to(squared_radius)) return false;
  if (squared_radius >= std::ssize(spheres_)) spheres_.resize(squared_radius + 1);
  return true;
}

const HistoryFinder::Sphere& HistoryFinder::sphere(int squared_radius) {
  Sphere& sphere = spheres_[squared_radius];
  if (sphere.collapse >= 0) return sphere;
  const SphereSums::Sums& sums = sums_.within(squared_radius);
  const double inverse_volume = 1.0 / sums_.volume(squared_radius);
  std::array<double, 6> strain{};
  for (int c = 0; c < 6; ++c) strain[c] = sums[c] * inverse_volume;
  sphere.collapse = 0;
  if (strain[0] + strain[1] + strain[2] > 0) {
    sphere.shape = shape_of(strain);
    sphere.collapse = static_cast<float>(barrier_->collapse_epoch(sphere.shape));
  }
  return sphere;
}

bool HistoryFinder::collapsed(int squared_radius, float epoch) {
  const SphereSums::Sums& sums = sums_.within(squared_radius);
  // Too low a density settles it without the eigenvalues. The margin covers rounding.
  const double bound = 1.001 * barrier_->earliest_epoch(sums[0] + sums[1] + sums[2]);
  return bound >= epoch * sums_.volume(squared_radius) && sphere(squared_radius).collapse >= epoch;
}

/// Sums outward from the start until a sphere has not collapsed even at the latest epoch.
bool HistoryFinder::reach_uncollapsed(int start) {
  if (!extend_to(start)) return false;
  for (int outer = start; collapsed(outer, rule_->epochs.latest);) {
    outer = next_sphere(outer);
    if (outer > rule_->largest) {
      throw InputError("a halo spans the whole box: raise lattice.box, or the redshift");
    }
    // Thick shells are much cheaper by the site than thin ones.
    if (outer >= std::ssize(spheres_) && !extend_to(outer + outer / 4) && !extend_to(outer)) return false;
  }
  return true;
}

void HistoryFinder::add_step(int squared_radius, float earliest) {
  if (!steps_.empty() && steps_.back().squared_radius == squared_radius) {
    steps_.back().earliest = earliest;
    return;
  }
  const int next = next_sphere(squared_radius);
  const auto& [shape, collapse] = sphere(squared_radius);
  steps_.push_back({earliest,
                    squared_radius,
                    sums_.volume(squared_radius),
                    collapse,
                    sums_.volume(next),
                    sphere(next).collapse,
                    static_cast<float>(shape.delta),
                    static_cast<float>(shape.ellipticity),
                    static_cast<float>(shape.prolateness),
                    {},
                    {}});
}

bool HistoryFinder::measure(const TileRows& strain, std::span<const Peak> peaks, SiteSet& found) {
  sums_.centre_on(strain, peaks[0].cell);
  spheres_.clear();
  steps_.clear();
  if (!reach_uncollapsed(rule_->start[peaks[0].filter])) return false;

  // Each pass does the search at one epoch, notes how far back its answer holds, and moves on to just before
  // that.
  auto peak = peaks.begin();
  for (float epoch = rule_->epochs.latest; epoch <= rule_->epochs.earliest;) {
    while (peak != peaks.end() && peak->earliest < epoch) ++peak;
    if (peak == peaks.end()) break;
    int radius = rule_->start[peak->filter];
    float earliest = peak->earliest;
    if (collapsed(radius, epoch)) {
      for (; collapsed(next_sphere(radius), epoch); radius = next_sphere(radius)) {
        earliest = std::min(earliest, sphere(radius).collapse);
      }
    } else {
      while (radius >= rule_->smallest && !collapsed(radius, epoch)) radius = previous_sphere(radius);
      if (radius < rule_->smallest) break;
    }
    earliest = std::min(earliest, sphere(radius).collapse);
    add_step(radius, earliest);
    epoch = std::nextafter(earliest, std::numeric_limits<float>::infinity());
  }
  if (!steps_.empty()) {
    found.add({peaks[0].cell, 0, 0, steps_[0].volume_at(rule_->epochs.latest), steps_.back().earliest},
              steps_);
  }
  return true;
}

}  // namespace pp
