#pragma once

#include <span>
#include <vector>

#include "libpp/halos/barrier.hpp"
#include "libpp/halos/sites.hpp"
#include "libpp/halos/spheres.hpp"

namespace pp {

/// The stretch of time for which patches are wanted. For a box the two are equal.
struct EpochRange {
  float latest, earliest;
};

/// How the spheres around a candidate are searched. Spheres are named by their squared radii.
struct RadiusRule {
  EpochRange epochs;
  int smallest;
  int largest;             // the last that does not meet its own periodic image
  std::vector<int> start;  // for each filter
};

/// Finds the largest collapsed sphere around a candidate, at every epoch at once. For one thread.
class HistoryFinder {
 public:
  HistoryFinder(const Barrier* barrier, const RadiusRule* rule) : barrier_(barrier), rule_(rule) {}

  /// `peaks` are those of one site, largest filter first. Adds the site to `found` if it collapses. Returns
  /// false, having added nothing, if it needs more of a buffer than the tile has.
  bool measure(const TileRows& strain, std::span<const Peak> peaks, SiteSet& found);

 private:
  struct Sphere {
    Shape shape;
    float collapse = -1;  // the epoch; negative until it is needed
  };

  const Sphere& sphere(int squared_radius);
  bool collapsed(int squared_radius, float epoch);
  bool extend_to(int squared_radius);
  bool reach_uncollapsed(int start);
  void add_step(int squared_radius, float earliest);

  const Barrier* barrier_;
  const RadiusRule* rule_;
  SphereSums sums_;
  std::vector<Sphere> spheres_;
  std::vector<Step> steps_;
};

}  // namespace pp
