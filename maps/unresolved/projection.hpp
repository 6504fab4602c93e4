#pragma once

#include <optional>
#include <span>
#include <vector>

#include "maps/unresolved/sight_lines.hpp"
#include "maps/unresolved/small_scales.hpp"
#include "maps/unresolved/source.hpp"

namespace pp {

/// One strip while a tile is summed along it.
struct StripWork {
  const TileMeshes& meshes;
  Interval distances;  // the tile's
  const Strip& strip;
  const StripCharts& charts;
  /// By map: where its Strip::kLongest sums are. Only the maps that the tile can reach have any.
  std::span<float* const> sums;
};

/// Which meshes are needed beside the density's.
struct MeshNeeds {
  bool momentum = false;
  bool potential = false;
};

/// A shell's matter and faint halos along the sight lines. Maps without channels get the clustering and not
/// the mean. Channels get both, where the velocities put them.
class ShellProjection {
 public:
  ShellProjection(const Cosmology& cosmology, const Shell& shell, std::span<const DiffuseSource> sources);

  const Shell& shell() const { return shell_; }
  bool empty() const { return steps_.empty() && line_steps_.empty(); }
  const MeshNeeds& needs() const { return needs_; }
  /// Flags the maps that a range of distance can add to.
  void mark_maps(const Interval& distances, std::vector<bool>& reached) const;

  /// Call it once, before add().
  void set_small_scales(SmallScales small_scales);
  void add(const StripWork& work) const;

 private:
  struct Term {
    std::size_t map;
    float density, momentum, potential;
  };
  struct Step {
    double distance;
    std::vector<Term> terms;
    float pattern_weight;  // 0 if this step carries no small scales
    std::uint32_t index;
    SmallScales::Placement placement{};
  };
  struct LineTerm {
    std::size_t source;    // among channels_
    Interval band;         // GHz, at rest
    double mean, density;  // uK_RJ
  };
  struct LineStep {
    double distance;
    std::vector<LineTerm> terms;
    double pattern_weight;
    std::uint32_t index;
    SmallScales::Placement placement{};
  };
  struct Channels {
    std::size_t first_map;
    std::vector<Interval> bands;
  };

  void plan_continuum(const Cosmology& cosmology, std::span<const DiffuseSource> sources);
  void plan_lines(const Cosmology& cosmology, const DiffuseSource& source);
  void add_continuum(const StripWork& work) const;
  void add_line(const LineTerm& term, const StripSample& sample, std::span<float* const> sums) const;

  Shell shell_;
  MeshNeeds needs_;
  std::vector<Step> steps_;
  std::vector<LineStep> line_steps_;
  std::vector<Channels> channels_;
  std::optional<SmallScales> small_scales_;
};

}  // namespace pp
