#pragma once

#include <array>
#include <optional>
#include <vector>

#include "libpp/halos/barrier.hpp"
#include "libpp/halos/config.hpp"
#include "libpp/patches/sphere_means.hpp"

namespace pp {

/// The part of the filter bank, and the range of radii, that one level of tiles searches. Each finer level
/// takes the patches that are too small for the one above, so no sphere outgrows a tile's margin.
struct LevelRule {
  /// In cells. A level's filters end here, and those of the level above start a little below half of it.
  static constexpr double kLargestFilter = 4.5;
  static constexpr double kLargestPatch = 8;
  /// The least radius on all levels but the finest, where it is 1.
  static constexpr double kSmallestCoarsePatch = 2;

  /// `filters` are the whole bank's radii in Mpc, rising.
  LevelRule(const HaloConfig& config, const std::vector<double>& filters, int tile_level, double cell_mpc,
            bool finest, double largest_filter = kLargestFilter, double largest_patch = kLargestPatch);

  struct Filter {
    std::vector<float> window;  // turns the potential's modes into those of the smoothed overdensity
    int start;                  // the rung at which the search for a radius starts
  };

  int level;
  double cell;
  double threshold;
  int smallest, largest;  // rungs of SphereMeans
  double smallest_filter_mpc;
  std::vector<Filter> filters;
};

/// The radii in Mpc of the filters for smooth spheres, rising, given the finest cell.
std::vector<double> smooth_filter_radii(const PowerSpectrum& power, const HaloConfig& config, double cell,
                                        double largest);

/// A maximum of one filter's field, in cells from the tile's first site.
struct Candidate {
  Index3 site;
  int filter;
  Vec3 centre;   // the top of a parabola along each axis
  float height;  // the overdensity there, at z = 0
};

/// The maxima among the sites from `first` to `last` that pass the threshold at this epoch. Those of one site
/// are together, the largest filter first. `scratch` is overwritten.
std::vector<Candidate> find_candidates(const Cube& potential, const LevelRule& rule, const Index3& first,
                                       const Index3& last, double epoch, Cube& scratch);

/// Those of a tile's field that is already smoothed, without the first and last `margin` sites of each axis.
std::vector<Candidate> find_maxima(const Cube& field, int margin, double threshold);

/// The spheres around one candidate, each measured when it is first needed. For one thread.
class CandidateSpheres {
 public:
  /// The last collapsed sphere, and the radius in cells at which collapse ends.
  struct Collapsed {
    int rung;
    Shape shape;
    double radius;
  };

  CandidateSpheres(const Barrier& barrier, const LevelRule& rule) : barrier_(&barrier), rule_(&rule) {}

  void centre_on(const Potential& sharpened, const Candidate& candidate);
  /// Steps outward from the filter's start while spheres have collapsed, or else inward until one has.
  std::optional<Collapsed> largest_collapsed(double epoch);

 private:
  /// Its epochs are negative until they are needed.
  struct Sphere {
    double bound = -1;  // on the collapse, from the density alone, which settles most spheres
    double collapse = -1;
    Shape shape;
  };

  const Sphere& solved(int rung);
  bool collapsed(int rung, double epoch);

  const Barrier* barrier_;
  const LevelRule* rule_;
  SphereMeans means_;
  int start_ = 0;
  std::array<Sphere, SphereMeans::kRungs> spheres_{};
};

}  // namespace pp
