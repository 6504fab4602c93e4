#include "maps/unresolved/source.hpp"

#include <algorithm>
#include <utility>

#include "maps/host/lines.hpp"

namespace pp {
namespace {

constexpr double kIntegrationStep = 2;  // Mpc

}  // namespace

DiffuseSource::DiffuseSource(const Plugin& plugin, std::size_t first_map, std::size_t first_faint_map,
                             Emission emission)
    : background_(plugin.context().cosmology),
      plugin_(&plugin),
      first_map_(first_map),
      first_faint_map_(first_faint_map),
      emission_(std::move(emission)) {}

Interval DiffuseSource::observed_band(std::size_t line, const Interval& distances) const {
  const double rest = plugin_->lines()[line];
  return {rest / (1 + background_->redshift_at(distances.high)),
          rest / (1 + background_->redshift_at(distances.low))};
}

std::vector<ChannelShare> DiffuseSource::channel_shares(const Interval& distances) const {
  const Channels& channels = plugin_->channels();
  const double z = background_->redshift_at(distances.middle());
  std::vector<ChannelShare> shares;
  for (std::size_t line = 0; line < plugin_->lines().size(); ++line) {
    const Interval band = observed_band(line, distances);
    for (std::size_t c = channels.first_above(band.low); c < channels.size() && channels[c].low < band.high;
         ++c) {
      const Interval channel{channels[c].low, channels[c].high};
      const double share = band.overlap(channel).length() / band.length();
      const double brightness = line_brightness(*background_, z, band.middle()) / channel.length();
      shares.push_back({line, c, share, brightness});
    }
  }
  return shares;
}

template <class Visit>
void DiffuseSource::integrate(const Interval& distances, const Visit& visit) const {
  for (const Interval& part : distances.split(kIntegrationStep)) {
    if (has_lines()) {
      for (const ChannelShare& share : channel_shares(part)) visit(part, share);
    } else {
      for (std::size_t map = 0; map < emission_.outputs(); ++map) visit(part, ChannelShare{map, map, 1, 1});
    }
  }
}

std::vector<double> DiffuseSource::halo_means(const Interval& distances, double Emissivity::*term) const {
  std::vector<double> means(plugin_->maps().size());
  integrate(distances, [&](const Interval& part, const ChannelShare& to) {
    means[to.map] += emission_.at(part.middle(), to.output).*term * part.length() * to.share * to.brightness;
  });
  return means;
}

std::vector<double> DiffuseSource::matter_means(const Interval& distances) const {
  std::vector<double> means(plugin_->maps().size());
  if (has_lines()) return means;
  for (const Interval& part : distances.split(kIntegrationStep)) {
    const MatterResponse matter = plugin_->matter_response(background_->redshift_at(part.middle()));
    for (std::size_t map = 0; map < means.size(); ++map) {
      if (!plugin_->maps()[map].zero_mean) means[map] += matter.at_rest[map] * part.length();
    }
  }
  return means;
}

}  // namespace pp
