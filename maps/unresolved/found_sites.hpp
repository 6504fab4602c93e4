#pragma once

#include <array>
#include <span>
#include <vector>

#include "libpp/patches/candidates.hpp"
#include "maps/unresolved/census.hpp"
#include "maps/unresolved/site_weight.hpp"
#include "maps/unresolved/sorted_sites.hpp"

namespace pp {

/// The sites of one level that lie inside found halos. Those that a coarser level draws count as found.
///
/// No rank holds the catalogue, so the highest peaks of the sites' density stand for it: there are as many as
/// there are found halos, and the higher get the larger spheres. A sample of the field shows what they leave.
class FoundSites {
 public:
  /// The found halos of a layer, per Mpc^3 in each of the MassBins.
  struct Layer {
    Interval range;
    std::vector<double> counts;
  };
  /// How far outside a core the density must be known.
  static constexpr int kReach = static_cast<int>(LevelRule::kLargestPatch) + 1;

  /// `window` gives the sites' density in steps, on about the scale of the lightest found halo.
  FoundSites(const Cosmology& cosmology, double cell, const std::vector<float>& window,
             std::span<const Layer> layers);

  /// A layer's other sites, by their steps. Their score is their bias times the density's rms.
  std::vector<SiteGroup> free_sites(std::size_t layer) const;
  /// Marks them in a tile that has this density.
  void take(const TileGrid& grid, const Index3& tile, const Cube& steps, SiteDensities& densities) const;

 private:
  /// Peaks from this height up have this radius in cells.
  struct Size {
    float height, radius;
  };
  using BySteps = std::array<double, SiteDensities::kSteps>;

  void make_sample(const Cosmology& cosmology, double cell, const std::vector<float>& window);
  std::vector<Size> match_sizes(const Cosmology& cosmology, double cell, const Layer& layer) const;
  /// Zero for a peak that is no found halo.
  float radius_of(float height, std::size_t layer) const;
  /// The share of each step's sites that is taken, once a long wave has raised them all by some steps.
  BySteps taken_shares(std::size_t layer, int rise) const;

  std::vector<Interval> ranges_;
  std::vector<std::vector<Size>> sizes_;  // by layer, the highest first
  std::vector<Candidate> sample_peaks_;   // the highest first
  std::vector<std::uint8_t> sample_steps_;
  BySteps sample_counts_{};
};

}  // namespace pp
