#pragma once

#include <algorithm>

#include "libpp/core/table.hpp"
#include "libpp/cosmology/background.hpp"
#include "libpp/halos/config.hpp"

namespace pp {

/// What a site's distance from the observer sets. The nodes are the same for every run.
class Timeline {
 public:
  explicit Timeline(const Background& background) : farthest_(background.distance(2 * kHighestHaloRedshift)) {
    const auto tabulate = [&](const auto& of_redshift) {
      return Table::sample(0, farthest_, 2048,
                           [&](double distance) { return of_redshift(background.redshift_at(distance)); });
    };
    growth_ = tabulate([&](double z) { return background.growth(z); });
    d2_ = tabulate([&](double z) { return background.lpt(z).d2; });
    v1_ = tabulate([&](double z) { return background.lpt(z).v1; });
    v2_ = tabulate([&](double z) { return background.lpt(z).v2; });
  }

  /// Time stands still beyond this distance, which no halo reaches.
  double farthest() const { return farthest_; }
  double growth(double distance) const { return growth_(std::min(distance, farthest_)); }
  float epoch(double distance) const { return static_cast<float>(1 / growth(distance)); }
  LptFactors lpt(double distance) const {
    distance = std::min(distance, farthest_);
    return {growth_(distance), d2_(distance), v1_(distance), v2_(distance)};
  }

 private:
  double farthest_;
  Table growth_, d2_, v1_, v2_;
};

}  // namespace pp
