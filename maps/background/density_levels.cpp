#include "maps/background/density_levels.hpp"

#include <cmath>
#include <numeric>

namespace pp {
namespace {

// A higher threshold would crowd the halos onto too few sites.
constexpr double kLeastShareOfSites = 0.01;
constexpr double kSigmasToCeiling = 2.5;

double rms_of(const Field& field) {
  const std::int64_t cells = field.cells();
  std::vector<double> planes(field.slab().size());
  parallel_for(field.slab().size(), [&](std::int64_t plane) {
    for (std::int64_t y = 0; y < cells; ++y) {
      const float* row = field.row(field.slab().begin + plane, y);
      planes[plane] += std::inner_product(row, row + cells, row, 0.0);
    }
  });
  const std::vector<double> all = gather_all(field.comm(), planes);
  return std::sqrt(std::accumulate(all.begin(), all.end(), 0.0) / std::pow(cells, 3));
}

}  // namespace

DensityLevels::DensityLevels(const Lattice& lattice, double k_smooth) : cells_(lattice.config().cells) {
  const Field field = lattice.density([k_smooth](double k) { return std::exp(-std::pow(k / k_smooth, 4)); });
  slab_ = field.slab();
  sigma_ = rms_of(field);
  const auto scale = static_cast<float>(sigma_ > 0 ? kPerSigma / sigma_ : 0);
  levels_.resize(slab_.size() * cells_ * cells_);
  parallel_for(slab_.size() * cells_, [&](std::int64_t row) {
    const float* values = field.row(slab_.begin + row / cells_, row % cells_);
    for (std::int64_t z = 0; z < cells_; ++z) {
      levels_[row * cells_ + z] =
          static_cast<std::uint8_t>(std::clamp(values[z] * scale + kMiddle + 0.5F, 0.0F, 255.0F));
    }
  });
  for (const std::uint8_t level : levels_) ++share_[level];
  sum_in_place(lattice.comm(), share_);
  for (double& share : share_) share /= std::pow(cells_, 3);
}

DensityLevels::Response DensityLevels::response_of(const SiteWeight& weight) const {
  double mean = 0;
  double moment = 0;
  for (int level = -kMiddle; level < kMiddle; ++level) {
    const double part = share_[level + kMiddle] * weight(level);
    mean += part;
    moment += part * level;
  }
  // For a Gaussian field, <w delta> / <delta^2> is w's response to a long mode.
  return {mean, moment / mean / kPerSigma / sigma_};
}

SiteWeight DensityLevels::weight_for(double bias) const {
  if (sigma_ == 0) return {};
  const float sign = bias < 0 ? -1 : 1;
  const auto ramp_from = [&](double threshold) {
    const double top = std::max(threshold, 0.0) + kSigmasToCeiling * kPerSigma;
    return SiteWeight{sign, static_cast<float>(-threshold), static_cast<float>(top - threshold)};
  };

  int highest = kMiddle - 1;
  for (double beyond = 0; beyond < kLeastShareOfSites; --highest) {
    beyond += share_[kMiddle + static_cast<int>(sign) * highest];
  }
  double low = -300 * kPerSigma;
  double high = highest;
  for (int halving = 0; halving < 20; ++halving) {
    const double threshold = (low + high) / 2;
    (sign * response_of(ramp_from(threshold)).bias < std::abs(bias) ? low : high) = threshold;
  }
  const SiteWeight ramp = ramp_from(low);
  const auto mean = static_cast<float>(response_of(ramp).mean);
  return {ramp.slope / mean, ramp.offset / mean, ramp.ceiling / mean};
}

}  // namespace pp
