#pragma once

#include <span>
#include <vector>

#include "maps/background/sight_lines.hpp"
#include "maps/background/small_scales.hpp"
#include "maps/background/source.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// One step along the sight lines, and what scales the snapshot to its redshift.
struct SightStep {
  SightStep(const Scene& scene, const Shell& shell, const Interval& distances);

  Interval range;
  double z;
  double density_growth;
  double velocity_growth;
};

/// Adds a shell's clustering to the maps that have no channels. It leaves out their means.
class ContinuumProjection {
 public:
  ContinuumProjection(const Scene& scene, const Shell& shell, std::span<const DiffuseSource> sources);

  bool empty() const { return empty_; }
  bool needs_momentum() const { return needs_momentum_; }
  void add(const SnapshotSlice& slice, const SmallScales& small_scales, const PixelSet& pixels,
           std::span<SkyMap> maps) const;

 private:
  struct Term {
    std::size_t map;  // an index into maps_
    float density, momentum;
  };
  struct Step {
    double distance;
    std::vector<Term> terms;
    float sheet_weight;  // 0 if this step carries no small scales
    float growth;
  };
  /// Adds to `sums`, which has a row for each of maps_ for one strip after another.
  void sum_steps(const SnapshotSlice& slice, const SmallScales& small_scales,
                 std::span<const SmallScales::Sheet> sheets, std::span<const Strip> strips,
                 std::span<Strip::Values> sums) const;

  Scene scene_;
  std::vector<std::size_t> maps_;
  double step_length_ = 0;
  std::vector<Step> steps_;
  bool empty_ = true;
  bool needs_momentum_ = false;
};

/// Adds a shell's faint halos, mean included, to one plugin's channels, where their velocities put them.
class LineProjection {
 public:
  LineProjection(const Scene& scene, const Shell& shell, const DiffuseSource& source);

  bool empty() const { return steps_.empty(); }
  void add(const SnapshotSlice& slice, const SmallScales& small_scales, const PixelSet& pixels,
           std::span<SkyMap> maps) const;

 private:
  struct Term {
    Interval band;         // GHz, at rest
    double mean, density;  // uK_RJ
  };
  struct Step {
    SightStep step;
    std::uint32_t index;
    std::vector<Term> terms;
  };
  double step_length(const Shell& shell) const;
  void add_sample(const Step& step, const Strip& strip, const StripSample& sample, const Strip::Values& sheet,
                  std::span<SkyMap> channels) const;

  Scene scene_;
  const DiffuseSource* source_;
  std::vector<Interval> channels_;
  std::vector<Step> steps_;
};

}  // namespace pp
