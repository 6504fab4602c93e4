#pragma once

#include <span>
#include <vector>

#include "maps/unresolved/faint_halos.hpp"
#include "maps/unresolved/sight_lines.hpp"
#include "maps/unresolved/source.hpp"

namespace pp {

/// Some neighbouring strips while a tile is summed along them. Taking them together keeps a step's tables in
/// the cache.
struct StripWork {
  static constexpr std::size_t kMostStrips = 96;

  const TileMeshes& meshes;
  Index3 tile;
  Interval distances;  // the tile's
  std::span<const StripPlace> places;
  std::span<const Strip> strips;
  /// By strip and then by map: where its sums are. Only the maps that the tile can reach have any.
  std::span<float* const> sums;
};

/// Which meshes are needed beside the density's.
struct MeshNeeds {
  bool momentum = false;
  bool potential = false;
};

/// A shell's matter and faint halos along the sight lines. Matter comes without its mean. Lines go to the
/// channels where the velocities put them.
class ShellProjection {
 public:
  /// It only plans. The sources must outlive it.
  ShellProjection(const TileSource& tiles, const Shell& shell, std::span<const DiffuseSource> sources);

  const Shell& shell() const { return shell_; }
  bool empty() const { return sweeps_.empty(); }
  const MeshNeeds& needs() const { return needs_; }
  /// Flags the maps that a range of distance can add to.
  void mark_maps(const Interval& distances, std::vector<bool>& reached) const;

  /// Call it once, before add(). `fine` is that of the shell's level.
  void prepare(const DensitySurvey& survey, const FineField& fine);
  void add(const StripWork& work) const;

 private:
  /// What matter adds to a map for each unit of delta, of (1 + delta) v_r and of delta(z = 0) / k^2.
  struct Term {
    std::size_t map;
    float density, momentum, potential;
  };
  /// Where one output of the faint halos goes: to a map, or from a band into the channels after it.
  struct Target {
    const DiffuseSource* source;
    std::size_t output, map;
    Interval band{};        // GHz, at rest
    double brightness = 0;  // uK_RJ sr GHz for each Lsun
  };
  struct Step {
    Interval range;
    FineChart chart;
    std::vector<Term> terms{};
    std::vector<Target> targets{};
    std::vector<float> widths{};  // of lines, by kind
    Tracers tracers{};
    FaintHalos faint{};
  };
  /// The steps of all maps without channels, or those of one plugin's lines.
  struct Sweep {
    bool has_lines;
    double pixel_depth;  // Mpc of a sight line in which one kind of faint halo is sampled at most once
    std::vector<Step> steps{};
  };

  std::vector<Step> steps_of(double longest) const;
  void plan_continuum();
  void plan_lines(const DiffuseSource& source);
  TracerKinds kinds_in(const FineChart& chart, const FineField& fine) const;
  void add_sweep(const Sweep& sweep, const StripWork& work) const;
  static Interval reach_of(const Step& step, const Interval& band);
  static void add_continuum(const Step& step, const StripSample& sample, const TracerSample& tracers,
                            std::span<const FaintHalos::Halo> halos, std::span<float* const> sums);
  static void add_line(const Step& step, std::size_t target, const StripSample& sample,
                       const TracerSample& tracers, std::span<const FaintHalos::Halo> halos,
                       std::span<float* const> sums);

  const TileSource* tiles_;
  Shell shell_;
  std::span<const DiffuseSource> sources_;
  MeshNeeds needs_;
  std::vector<Sweep> sweeps_;
};

}  // namespace pp
