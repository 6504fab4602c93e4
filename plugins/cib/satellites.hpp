#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "common/curve.hpp"
#include "common/physics.hpp"

namespace models {

/// The subhalo masses of Jiang & van den Bosch (2014), in terms of the depth ln(M / m).
class SubhaloMasses {
 public:
  SubhaloMasses() {
    const auto counted = [this](double depth) { return count(depth); };
    const std::int32_t entries = (bits_of(static_cast<float>(count(kDeepest))) >> kFractionBits) + 2;
    for (std::int32_t i = 0; i < entries; ++i) {
      const float wanted =
          std::bit_cast<float>(std::bit_cast<std::int32_t>(kOffset) + (i << kFractionBits)) - kOffset;
      depths_.push_back(static_cast<float>(solve(counted, wanted, 0, kDeepest)));
    }
  }

  /// The mean number of subhalos up to a depth.
  double count(double depth) const {
    const double root = root_count_(static_cast<float>(depth));
    return root * root * root * root;
  }

  /// The inverse of count(). Its table is even within each octave, so a float's own bits are the index.
  float depth(float count) const {
    const std::int32_t bits = bits_of(count);
    const float* pair = &depths_[bits >> kFractionBits];
    const float fraction = static_cast<float>(bits & ((1 << kFractionBits) - 1)) / (1 << kFractionBits);
    return pair[0] + fraction * (pair[1] - pair[0]);
  }

 private:
  static constexpr double kDeepest = 19;  // a mass ratio of 2e8
  static constexpr int kFractionBits = 18;
  static constexpr float kOffset = 0x1p-11F;  // below this count the depth is nearly linear in it

  static std::int32_t bits_of(float count) {
    return std::bit_cast<std::int32_t>(count + kOffset) - std::bit_cast<std::int32_t>(kOffset);
  }

  /// The count's fourth root, which is straight enough to interpolate.
  static Curve integrate() {
    constexpr int kSteps = 4096;
    double sum = 0;
    const auto add_step = [&](double depth) {
      const double step = kDeepest / kSteps;
      const double mu = std::exp(step / 2 - depth);
      const double slopes = 0.13 * std::pow(mu, -0.83) + 1.33 * std::pow(mu, -0.02);
      if (depth > 0) sum += step * slopes * std::exp(-5.67 * std::pow(mu, 1.19));
      return std::sqrt(std::sqrt(sum));
    };
    return {0, kDeepest, kSteps, add_step};
  }

  Curve root_count_ = integrate();
  std::vector<float> depths_;
};

/// Places satellites isotropically on an NFW profile.
class SatelliteOrbits {
 public:
  static constexpr double kHighestConcentration = 20;

  SatelliteOrbits() {
    for (int i = 0; i < kAngles; ++i) {
      const double share = (i + 0.5) / kAngles;
      across_[i] = static_cast<float>(std::sqrt(1 - share * share));
      cosine_[i] = static_cast<float>(std::cos(2 * kPi * share));
    }
  }

  /// East and north, in scale radii, in a halo whose nfw_mass() is `enclosed`. One uniform number has bits
  /// enough for 2048 radii and 1024 steps in each angle.
  std::array<float, 2> place(double uniform, float enclosed) const {
    const auto bits = static_cast<std::int32_t>(uniform * 0x1p31);
    const float share = (static_cast<float>(bits >> 20) + 0.5F) / 2048;
    const float across = radius_(std::sqrt(share * enclosed)) * across_[(bits >> 10) & (kAngles - 1)];
    return {across * cosine_[bits & (kAngles - 1)], across * cosine_[(bits - kAngles / 4) & (kAngles - 1)]};
  }

 private:
  static constexpr int kAngles = 1024;

  /// Of the root of the enclosed mass.
  Curve radius_{0, std::sqrt(nfw_mass(kHighestConcentration)), 512,
                [](double root) { return solve(nfw_mass, root * root, 0, 2 * kHighestConcentration); }};
  std::array<float, kAngles> across_{}, cosine_{};
};

}  // namespace models
