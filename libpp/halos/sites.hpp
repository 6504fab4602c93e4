#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "libpp/core/constants.hpp"
#include "libpp/core/vec3.hpp"

// The finder counts lengths and volumes in cells, and time in epochs, 1 / D(z).

namespace pp {

using Cell = std::array<std::int32_t, 3>;

/// A site's place in a density file, which is a box halo's ID.
inline std::int64_t site_index(const Cell& cell, std::int64_t cells) {
  return (cell[0] * cells + cell[1]) * cells + cell[2];
}

inline float squared_distance(const Cell& a, const Cell& b) {
  const auto square = [&](int axis) { return static_cast<float>(a[axis] - b[axis]) * (a[axis] - b[axis]); };
  return square(0) + square(1) + square(2);
}

inline float radius_of(float volume) { return std::cbrt(volume * static_cast<float>(3 / (4 * kPi))); }

/// A local maximum of one filter's field.
struct Peak {
  Cell cell;
  std::int32_t filter;
  float earliest;  // the epoch at which it reaches the threshold
};

/// A stretch of time in which the same lattice sphere is the largest that has collapsed around a site.
struct Step {
  float earliest;  // the stretch runs from this epoch to that of the step before it in the list
  std::int32_t squared_radius;
  float volume, collapse;            // of the sphere
  float next_volume, next_collapse;  // of the next larger one, which has not collapsed
  float delta, ellipticity, prolateness;
  Vec3f s1, s2;  // the sphere's mean displacements

  /// The patch's volume, between those of the two spheres.
  float volume_at(float epoch) const {
    return volume + (next_volume - volume) * std::min(1.F, (collapse - epoch) / (collapse - next_collapse));
  }
};

/// A candidate that collapses, with its history.
struct Site {
  Cell cell;
  std::int32_t step_count;
  std::int64_t first_step;
  float volume;    // the most it reaches
  float earliest;  // the epoch of its first collapse
};

struct SiteSet {
  std::vector<Site> sites;
  std::vector<Step> steps;  // for each site, from the latest into the past

  std::span<const Step> steps_of(const Site& site) const {
    return {&steps[site.first_step], std::size_t(site.step_count)};
  }
  std::span<Step> steps_of(const Site& site) {
    return {&steps[site.first_step], std::size_t(site.step_count)};
  }

  /// The step at an epoch no earlier than the site's first collapse.
  const Step& step_at(const Site& site, float epoch) const {
    const auto history = steps_of(site);
    return *std::partition_point(history.begin(), history.end() - 1,
                                 [epoch](const Step& step) { return step.earliest < epoch; });
  }

  void add(Site site, std::span<const Step> history) {
    site.first_step = std::ssize(steps);
    site.step_count = static_cast<std::int32_t>(history.size());
    sites.push_back(site);
    steps.insert(steps.end(), history.begin(), history.end());
  }

  void append(const SiteSet& other) {
    for (const Site& site : other.sites) add(site, other.steps_of(site));
  }
};

}  // namespace pp
