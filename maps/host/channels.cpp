#include "maps/host/channels.hpp"

#include <gsl/gsl_cdf.h>

namespace pp {

Channels::Channels(std::span<const MapInfo> maps) {
  for (const MapInfo& map : maps)
    channels_.push_back({map.low_ghz, map.high_ghz, 1 / (map.high_ghz - map.low_ghz)});

  constexpr std::size_t kBinsInChannel = 8;
  constexpr double kRounding = 1e-3;  // of a bin
  firsts_.resize(kBinsInChannel * size());
  bins_per_ghz_ = static_cast<double>(firsts_.size()) / (channels_.back().high - channels_[0].low);
  last_bin_ = static_cast<double>(firsts_.size() - 1);
  for (std::size_t bin = 0; bin < firsts_.size(); ++bin) {
    const double ghz = channels_[0].low + (static_cast<double>(bin) - kRounding) / bins_per_ghz_;
    firsts_[bin] = std::ranges::upper_bound(channels_, ghz, {}, &Channel::high) - channels_.begin();
  }

  shares_.assign(kShareSteps + 2, 1);
  shares_[0] = 0;
  for (int step = 1; step < kShareSteps; ++step)
    shares_[step] = gsl_cdf_ugaussian_P(kLineCut * (2.0 * step / kShareSteps - 1));
}

}  // namespace pp
