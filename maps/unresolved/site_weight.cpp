#include "maps/unresolved/site_weight.hpp"

#include <algorithm>
#include <numbers>

namespace pp {
namespace {

/// A narrower or more tilted law would crowd the halos onto too few sites.
constexpr double kLeastVariance = 0.25;
constexpr double kSteepestTilt = 12;

}  // namespace

SiteWeight::Law SiteWeight::law_of(double halo_rms, double site_rms) {
  const double variance = 1 - std::pow(site_rms / halo_rms, 2);
  // A halo as large as the sites' own scale is itself what has collapsed there.
  if (variance < kLeastVariance || site_rms == 0) return {std::max(variance, kLeastVariance)};
  return {variance, kCollapseDensity / site_rms};
}

std::vector<SiteGroup> SiteWeight::normal_steps(int count, double per_sigma) {
  const auto below = [&](double step) {
    return std::erfc((count / 2.0 - step) / per_sigma / std::numbers::sqrt2) / 2;
  };
  std::vector<SiteGroup> steps;
  for (int step = 0; step < count; ++step) {
    const double density = (step + 0.5 - count / 2.0) / per_sigma;
    steps.push_back({density, below(step + 1) - below(step), density});
  }
  return steps;
}

double SiteWeight::shape(double density) const {
  return std::max(0.0, 1 - density / law_.ceiling) *
         std::exp(density * density * (1 - 1 / law_.variance) / 2);
}

SiteWeight::SiteWeight(std::span<const SiteGroup> groups, const Law& law, double score) : law_(law) {
  std::vector<double> untilted;
  untilted.reserve(groups.size());
  for (const SiteGroup& group : groups) untilted.push_back(group.share * shape(group.density));
  // Newton's method, in steps short enough that it cannot overshoot for long.
  constexpr int kMostSteps = 30;
  for (int step = 0;; ++step) {
    double sum = 0;
    double density = 0;
    double found = 0;
    double product = 0;
    for (std::size_t i = 0; i < groups.size(); ++i) {
      const double weight = untilted[i] > 0 ? untilted[i] * std::exp(tilt_ * groups[i].density) : 0;
      sum += weight;
      density += weight * groups[i].density;
      found += weight * groups[i].score;
      product += weight * groups[i].density * groups[i].score;
    }
    scale_ = 1 / sum;
    const double slope = (product - density * found / sum) / sum;
    const double change = slope > 0 ? std::clamp((score - found / sum) / slope, -2.0, 2.0) : 0;
    const double next = std::clamp(tilt_ + change, -kSteepestTilt, kSteepestTilt);
    if (step == kMostSteps || std::abs(next - tilt_) < 1e-5) return;
    tilt_ = next;
  }
}

}  // namespace pp
