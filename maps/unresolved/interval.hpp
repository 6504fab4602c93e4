#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace pp {

/// A range of comoving distance from the observer, or of frequency.
struct Interval {
  double low = 0;
  double high = 0;

  double middle() const { return (low + high) / 2; }
  double length() const { return std::max(0.0, high - low); }
  Interval overlap(const Interval& other) const {
    return {std::max(low, other.low), std::min(high, other.high)};
  }
  Interval widened(double margin) const { return {std::max(0.0, low - margin), high + margin}; }
  /// Equal parts, as few as keep them no longer than `longest`.
  std::vector<Interval> split(double longest) const {
    const double count = std::ceil(length() / longest);
    std::vector<Interval> parts(static_cast<std::size_t>(count));
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const double step = length() / count;
      parts[i] = {low + step * static_cast<double>(i), low + step * static_cast<double>(i + 1)};
    }
    return parts;
  }
};

}  // namespace pp
