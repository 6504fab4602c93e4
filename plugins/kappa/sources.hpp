#pragma once

#include <algorithm>
#include <ppsky/plugin.hpp>
#include <vector>

#include "common/redshifts.hpp"

namespace models {

/// What is lensed, as thin planes: one, or many that follow an n(z).
class SourcePlanes {
 public:
  explicit SourcePlanes(const ppsky::Setup& setup) : host_(setup.host()) {
    if (const RedshiftTable table(setup); table.empty()) {
      farthest_ = setup.positive("source_redshift");
      if (farthest_ > 1e4) throw std::invalid_argument("source_redshift cannot exceed 1e4");
      planes_.push_back({host_.distance(farthest_), 1, 0});
    } else {
      follow(table.redshifts, table.counts);
    }
    Plane behind{};
    for (auto plane = planes_.rbegin(); plane != planes_.rend(); ++plane) {
      behind = {plane->distance, behind.weight + plane->weight,
                behind.per_distance + plane->weight / plane->distance};
      *plane = behind;
    }
  }

  double farthest_redshift() const { return farthest_; }

  /// The sources' mean of 1 - distance / theirs, where that is positive.
  double efficiency(double distance) const {
    const auto next = std::ranges::upper_bound(planes_, distance, {}, &Plane::distance);
    return next == planes_.end() ? 0 : (next->weight - distance * next->per_distance) / planes_[0].weight;
  }

 private:
  /// Once all are in, each has the sums over itself and those behind it.
  struct Plane {
    double distance, weight, per_distance;
  };

  void follow(const std::vector<double>& redshifts, const std::vector<double>& counts) {
    const size_t parts = 4 + 1024 / redshifts.size();
    for (size_t i = 1; i < redshifts.size(); ++i) {
      if (counts[i - 1] + counts[i] == 0) continue;
      farthest_ = redshifts[i];
      for (size_t part = 0; part < parts; ++part) {
        const double t = (static_cast<double>(part) + 0.5) / static_cast<double>(parts);
        planes_.push_back({host_.distance(std::lerp(redshifts[i - 1], redshifts[i], t)),
                           std::lerp(counts[i - 1], counts[i], t) * (redshifts[i] - redshifts[i - 1]), 0});
      }
    }
  }

  ppsky::Host host_;
  double farthest_ = 0;
  std::vector<Plane> planes_;  // from near to far
};

}  // namespace models
