#pragma once

#include <cmath>
#include <span>
#include <vector>

namespace pp {

/// The linear overdensity at which a region collapses.
inline constexpr double kCollapseDensity = 1.686;

/// Halos start on peaks, so their bias rises by this times (k R)^2, for a Lagrangian radius R (Desjacques et
/// al. 2010). Measured in N-body boxes of 64 Mpc; it holds in one of 256 Mpc up to k R = 0.7.
inline constexpr double kPeakBias = 0.75;
/// In cells. A larger halo's bias would rise more across a tile's waves than N-body halos' does.
inline constexpr double kLargestPeak = 0.75;

/// Sites that have one linear density.
struct SiteGroup {
  double density;  // in standard deviations
  double share;    // of the mass
  double score;    // their mean of whatever measures the bias
};

/// How the chance of a halo depends on a site's linear density. The shape is that of the excursion set's
/// conditional mass function, so it is never negative.
class SiteWeight {
 public:
  /// What the densities at halos' sites are like, in standard deviations.
  struct Law {
    double variance;
    double ceiling = HUGE_VAL;  // denser sites lie inside heavier halos
  };
  /// For halos whose own linear rms is `halo_rms`, among sites whose rms is `site_rms`, both at one time.
  static Law law_of(double halo_rms, double site_rms);
  /// Steps of a normal density, from the lowest up and even about zero, each scored by its density.
  static std::vector<SiteGroup> normal_steps(int count, double per_sigma);

  /// Over these groups its mean is 1, and the halos' mean score is `score`, or as near as it can come.
  SiteWeight(std::span<const SiteGroup> groups, const Law& law, double score);

  double operator()(double density) const { return scale_ * shape(density) * std::exp(tilt_ * density); }

 private:
  double shape(double density) const;

  Law law_;
  double tilt_ = 0;
  double scale_ = 1;
};

}  // namespace pp
