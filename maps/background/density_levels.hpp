#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "libpp/lattice/lattice.hpp"

namespace pp {

/// A site's chance of holding a halo, relative to the mean: a straight line in the site's density level,
/// clipped at zero and at a ceiling. Unlike an exponential it adds little power beyond linear bias.
struct SiteWeight {
  float slope = 0;
  float offset = 1;
  float ceiling = 1;

  float operator()(int level) const {
    return std::clamp(offset + slope * static_cast<float>(level), 0.0F, ceiling);
  }
};

/// The smoothed linear density of this rank's sites, in one byte each.
class DensityLevels {
 public:
  /// Collective. Keeps the modes below about `k_smooth`.
  DensityLevels(const Lattice& lattice, double k_smooth);

  int at(std::int64_t x, std::int64_t y, std::int64_t z) const { return *address(x, y, z) - kMiddle; }
  void prefetch(std::int64_t x, std::int64_t y, std::int64_t z) const {
    __builtin_prefetch(address(x, y, z));
  }
  /// The weight whose mean over this lattice is 1, and which follows large-scale density with this bias
  /// (Lagrangian, times the growth factor), as far as the rarest sites allow.
  SiteWeight weight_for(double bias) const;

 private:
  static constexpr int kMiddle = 128;
  static constexpr double kPerSigma = 32;

  struct Response {
    double mean, bias;
  };
  Response response_of(const SiteWeight& weight) const;
  const std::uint8_t* address(std::int64_t x, std::int64_t y, std::int64_t z) const {
    return &levels_[((x - slab_.begin) * cells_ + y) * cells_ + z];
  }

  std::int64_t cells_;
  Slab slab_;
  double sigma_ = 0;
  std::vector<std::uint8_t> levels_;
  std::array<double, 256> share_{};  // of all sites at each level
};

}  // namespace pp
