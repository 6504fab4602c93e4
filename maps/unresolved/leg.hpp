#pragma once

#include <span>
#include <vector>

#include "maps/unresolved/faint_halos.hpp"
#include "maps/unresolved/sight_lines.hpp"
#include "maps/unresolved/source.hpp"

namespace pp {

/// Some neighbouring strips while a tile is summed along them. Taking them together keeps a leg's tables in
/// the cache.
struct StripWork {
  static constexpr std::size_t kMostStrips = 256;

  const TileMeshes& meshes;
  Index3 tile;
  Interval distances;  // the tile's
  std::span<const StripPlace> places;
  std::span<const Strip> strips;
  /// By strip and then by map: where its sums are. Only the maps that the tile can reach have any.
  std::span<float* const> sums;
};

/// A few equal steps of the sight lines in one chart of the fine field, and what they add to the maps. Matter
/// comes without its mean. Lines go to the channels where the velocities put them.
struct Leg {
  /// What matter adds to a map for each unit of delta, of (1 + delta) v_r and of delta(z = 0) / k^2.
  struct Term {
    std::size_t map;
    float density, momentum, potential;
    float fine;  // the share of the fine field's part that counts
  };
  struct Step {
    Interval range;
    std::vector<Term> terms{};
    Tracers tracers{};
  };
  /// Where one output of the faint halos goes: to a map, or from a band into the channels after it.
  struct Target {
    const DiffuseSource* source;
    std::size_t output, map;
    Interval band{};        // GHz, at rest
    double brightness = 0;  // uK_RJ sr GHz for each Lsun
  };
  /// Steps whose faint halos are drawn together: all of them, or for lines each by itself.
  struct Stage {
    Interval range;
    int first, count;
    std::vector<Target> targets{};
    std::vector<float> widths{};  // of lines, by kind
    FaintHalos faint{};

    /// The frequencies to which flows and widths can take a band.
    Interval reach_of(const Interval& band) const;
  };

  /// Flags the maps that a range of distance can add to.
  void mark_maps(const Interval& distances, std::vector<bool>& reached) const;
  void add(const StripWork& work, bool with_momentum) const;

  FineChart chart;
  std::vector<Step> steps;
  bool has_lines = false;
  double pixel_depth = 0;  // Mpc of a sight line in which one kind of faint halo is sampled at most once
  std::vector<Stage> stages{};
  FineSlabs fine{};
};

}  // namespace pp
