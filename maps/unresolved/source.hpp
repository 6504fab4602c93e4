#pragma once

#include <cstddef>
#include <vector>

#include "maps/unresolved/emission.hpp"

namespace pp {

/// How one output of an Emission, from a thin range of distance, reaches one map.
struct ChannelShare {
  std::size_t output;
  std::size_t map;
  double share;       // of the halos
  double brightness;  // for a line, uK_RJ sr for each Lsun
};

/// A plugin's diffuse signal: its matter and its faint halos. Maps count from the plugin's first.
class DiffuseSource {
 public:
  DiffuseSource(const Plugin& plugin, std::size_t first_map, std::size_t first_faint_map, Emission emission);

  const Plugin& plugin() const { return *plugin_; }
  const Emission& emission() const { return emission_; }
  /// Where its maps start among those of all the plugins.
  std::size_t first_map() const { return first_map_; }
  /// Where its faint halos go: there too, unless they are compensated.
  std::size_t first_faint_map() const { return first_faint_map_; }
  bool has_lines() const { return !plugin_->lines().empty(); }

  /// Where a thin range of distance shows, without peculiar velocities.
  std::vector<ChannelShare> channel_shares(const Interval& distances) const;
  /// The observed frequencies of a line from a range of distance.
  Interval observed_band(std::size_t line, const Interval& distances) const;

  /// Each map's mean from one term of the halos' emission.
  std::vector<double> halo_means(const Interval& distances, double Emissivity::*term) const;
  std::vector<double> matter_means(const Interval& distances) const;

 private:
  /// Calls visit(part, ChannelShare) for thin parts of the range and the maps they reach.
  template <class Visit>
  void integrate(const Interval& distances, const Visit& visit) const;

  const Background* background_;
  const Plugin* plugin_;
  std::size_t first_map_, first_faint_map_;
  Emission emission_;
};

}  // namespace pp
