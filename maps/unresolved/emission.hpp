#pragma once

#include <vector>

#include "maps/host/plugin.hpp"
#include "maps/unresolved/census.hpp"

namespace pp {

/// What halos add, for each comoving Mpc of a sight line, to one map; or, to one line, in Lsun per steradian.
/// "Faint" halos are the missing ones that are too light to be drawn.
struct Emissivity {
  double all = 0;       // every halo of Tinker 2008
  double resolved = 0;  // those that the catalogue holds
  double faint = 0;
  double faint_biased = 0;        // weighted by their bias
  double faint_per_velocity = 0;  // for each km/s of recession
};

/// Faint halos of one range of mass, for each comoving Mpc of a sight line and each steradian.
struct FaintSources {
  double sum = 0;  // of their signals
  double sum_of_squares = 0;
};

/// A plugin's halo responses summed over a census. An "output" is one of its maps or, if it has any, lines.
class Emission {
 public:
  static constexpr int kBinsPerGroup = 10;
  static constexpr int kGroups = MassBins::kCount / kBinsPerGroup;

  /// Without `with_faint` the faint terms are zero.
  Emission(const Plugin& plugin, const std::vector<CensusLayer>& census, bool with_faint);

  std::size_t outputs() const { return outputs_; }
  /// Interpolated between the layers' middles.
  Emissivity at(double distance, std::size_t output) const;
  FaintSources faint_at(double distance, std::size_t output, int group) const;

 private:
  struct Layer {
    Interval range;
    std::vector<Emissivity> totals;    // [output]
    std::vector<FaintSources> groups;  // [output][group]
  };
  void add_bin_pair(const Plugin& plugin, const CensusLayer& counts, int first, bool with_faint,
                    Layer& layer) const;
  std::size_t layer_index(double distance) const;

  std::size_t outputs_;
  std::vector<Layer> layers_;
};

}  // namespace pp
