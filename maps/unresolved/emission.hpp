#pragma once

#include <optional>
#include <vector>

#include "maps/host/plugin.hpp"
#include "maps/unresolved/census.hpp"

namespace pp {

/// What halos add, for each comoving Mpc of a sight line, to one map; or, to one line, in Lsun per steradian.
struct Emissivity {
  double all = 0;       // every halo of Tinker 2008
  double resolved = 0;  // those that the catalogue holds
};

/// The missing halos of 0.1 dex of mass that are too light to be drawn, for each comoving Mpc of a sight line
/// and each steradian.
struct FaintKind {
  static constexpr int kCount = MassBins::kCount / 2;
  static double mass_of(int kind) { return MassBins::at(2 * kind + 1); }

  /// Sums over those halos.
  struct Signal {
    double at_rest = 0;
    double squares = 0;
    double per_velocity = 0;  // for each km/s of recession
  };

  double count = 0;
  double biased_count = 0;
  std::vector<Signal> signals;  // by output
};

/// A plugin's halo responses summed over a census. An "output" is one of its maps or, if it has any, lines.
class Emission {
 public:
  /// `pixel` is a pixel's side in radians. Without one, there are no faint halos.
  Emission(const Plugin& plugin, const std::vector<CensusLayer>& census, std::optional<double> pixel);

  std::size_t outputs() const { return outputs_; }
  /// It is interpolated between the layers' middles.
  Emissivity at(double distance, std::size_t output) const;
  /// By kind, the mean at the middles of this many equal steps. The counts are the same for every plugin,
  /// down to the decade that holds its lightest halos.
  std::vector<FaintKind> faint_in(const Interval& distances, int steps) const;
  /// By map, the share of a wave in the plugin's matter that its compensated halos would paint as well, with
  /// their linear bias. The wavenumber is in 1/Mpc.
  std::vector<double> share_in_halos(const Plugin& plugin, double distance, double wavenumber) const;

 private:
  /// For each Mpc and steradian.
  struct Hosts {
    double mass, biased_count;
  };
  struct Layer {
    Interval range;
    double z;
    std::vector<Emissivity> totals;  // by output
    std::vector<FaintKind> faint;
    std::vector<Hosts> compensated{};  // all that are painted
  };
  /// Two neighbouring layers, and the weight of the second.
  struct Blend {
    const Layer& near;
    const Layer& far;
    double past;
  };

  void add_kind(const Plugin& plugin, const CensusLayer& counts, int kind, std::optional<double> pixel,
                Layer& layer) const;
  Blend blend_at(double distance) const;

  std::size_t outputs_;
  bool compensated_;
  std::vector<Layer> layers_;
};

}  // namespace pp
