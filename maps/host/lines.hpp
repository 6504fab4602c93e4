#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>

#include "maps/host/plugin.hpp"

namespace pp {

/// The brightness in uK_RJ sr GHz of one Lsun, at a redshift, observed at a frequency.
double line_brightness(const Background& background, double z, double observed_ghz);

/// The standard deviation of a halo's lines, over their frequency.
double line_width(const PluginContext& run, double mass, double z);

/// A line ends this many standard deviations from its centre.
inline constexpr double kLineCut = 4;

/// Calls add(channel, its share of the line for each of its GHz) for the channels that a Gaussian line
/// reaches.
template <class Add>
void spread_line(std::span<const MapInfo> channels, double ghz, double width, const Add& add) {
  const double reach = kLineCut * width * ghz;
  const auto below = [&](double edge) {
    if (edge <= ghz - reach || edge >= ghz + reach) return edge > ghz ? 1.0 : 0.0;
    return std::erfc((ghz - edge) / (std::numbers::sqrt2 * width * ghz)) / 2;
  };
  auto channel = std::ranges::upper_bound(channels, ghz - reach, {}, &MapInfo::high_ghz);
  for (; channel != channels.end() && channel->low_ghz <= ghz + reach; ++channel) {
    add(static_cast<std::size_t>(channel - channels.begin()),
        (below(channel->high_ghz) - below(channel->low_ghz)) / (channel->high_ghz - channel->low_ghz));
  }
}

}  // namespace pp
