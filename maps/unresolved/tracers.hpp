#pragma once

#include <array>
#include <vector>

#include "maps/unresolved/fine_slab.hpp"
#include "maps/unresolved/moved_tile.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {

/// How often sight lines meet each overdensity in the mesh that a shell's halos follow. It is measured in the
/// observer's own tile, so it does not depend on the cone.
struct DensitySurvey {
  static constexpr Index3 kTile{};
  static constexpr int kNodes = 128;

  DensitySurvey() = default;
  /// `tile` holds kTile of the shell's level, just made at the shell's distance. It is used up.
  DensitySurvey(const Shell& shell, MovedTile& tile);

  Interval range;                       // of the even nodes
  std::array<double, kNodes> shares{};  // of the volume
  std::array<double, kNodes> waves{};   // the same, each point weighted by the long waves' overdensity
  double matter = 1;                    // the mean density of the matter's mesh, where it is not below zero
};

/// The densities of the tracers along a strip, over their means. Only its blocks are set.
struct TracerSample {
  static constexpr int kCount = MovedFine::kLaws + 2;

  Blocks blocks;
  alignas(64) std::array<Strip::Values, kCount> densities;
  alignas(64) Strip::Values velocity;  // radial, in km/s
};

/// What the tracers stand for at one redshift.
struct TracerKinds {
  using Values = std::array<double, TracerSample::kCount>;

  /// `heaviest` is the mass of the heaviest halo that must be mixed.
  static TracerKinds of(const Cosmology& cosmology, double z, double heaviest);
  /// How matter and the next two follow a fine field.
  std::array<FineField::Law, MovedFine::kLaws> laws_in(const FineField& fine) const;

  double z;
  Values biases, masses;
};

/// Positive fields of rising bias in one step of the sight lines: a uniform one, matter, and three kinds of
/// halo, of which the last two share a fine field. Halos of any mass are a mixture of two neighbours.
class Tracers {
 public:
  using Mixture = TracerKinds::Values;

  Tracers() = default;
  Tracers(const Cosmology& cosmology, const Shell& shell, const DensitySurvey& survey,
          const TracerKinds& kinds, double distance);

  Mixture mixture_of(double bias) const;
  /// Adds the tracers to `total`, and sets the fine field's parts of `matter`. Without momentum, `step` gets
  /// only its blocks.
  void add(const FineSample::Step& fine, bool with_momentum, StripSample& matter, TracerSample& step,
           TracerSample& total) const;

  /// The kinds of halo on the meshes' scales, as even nodes in the overdensity.
  struct Table {
    static constexpr int kWordsInNode = 4;

    float low = 0, per_density = 0;
    bool has_peaks = false;  // their own mesh
    float matter_scale = 1;  // allows for the overdensities below -1, which count as that
    /// By node and then by kind, the packed_pair() of the weight less 1, and its rise to the next node.
    std::vector<std::uint32_t> words;
  };

 private:
  Mixture biases_{};
  Table table_;
};

}  // namespace pp
