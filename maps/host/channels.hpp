#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "maps/pixels/sky_map.hpp"

namespace pp {

/// A line ends this many standard deviations from its centre.
inline constexpr double kLineCut = 4;

/// A plugin's channels, laid out to be looked up for every halo.
class Channels {
 public:
  struct Channel {
    double low, high;  // GHz
    double per_ghz;
  };

  Channels() = default;
  /// They rise, and do not overlap.
  explicit Channels(std::span<const MapInfo> maps);

  std::size_t size() const { return channels_.size(); }
  const Channel& operator[](std::size_t i) const { return channels_[i]; }

  /// The first that ends above a frequency, or size().
  std::size_t first_above(double ghz) const {
    const double place = (ghz - channels_[0].low) * bins_per_ghz_;
    std::size_t i = firsts_[static_cast<std::size_t>(place > 0 ? std::min(place, last_bin_) : 0)];
    while (i < size() && channels_[i].high <= ghz) ++i;
    return i;
  }

  /// Calls add(channel, its share of the line for each of its GHz) for those that a Gaussian line reaches.
  /// `width` is its standard deviation over its frequency.
  template <class Add>
  void spread(double ghz, double width, const Add& add) const {
    constexpr double kSharpest = 1e-11;
    const double reach = kLineCut * std::max(width, kSharpest) * ghz, per_reach = 1 / reach;
    const auto below = [&](double edge) { return share_below((edge - ghz) * per_reach); };
    for (std::size_t i = first_above(ghz - reach); i < size() && channels_[i].low <= ghz + reach; ++i)
      add(i, (below(channels_[i].high) - below(channels_[i].low)) * channels_[i].per_ghz);
  }

 private:
  static constexpr int kShareSteps = 2048;

  /// Of a line that runs from -1 to 1.
  double share_below(double edge) const {
    const double place = kShareSteps / 2.0 * (1 + std::min(std::max(edge, -1.0), 1.0));
    const auto step = static_cast<int>(place);
    return shares_[step] + (place - step) * (shares_[step + 1] - shares_[step]);
  }

  std::vector<Channel> channels_;
  double bins_per_ghz_ = 0, last_bin_ = 0;
  std::vector<std::size_t>
      firsts_;  // for even bins of frequency, a channel that first_above() can start from
  std::vector<double> shares_;
};

}  // namespace pp
