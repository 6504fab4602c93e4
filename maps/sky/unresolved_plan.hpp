#pragma once

#include <optional>
#include <span>
#include <vector>

#include "libpp/lightcone/resolution.hpp"
#include "maps/host/plugin.hpp"
#include "maps/sky/settings.hpp"
#include "maps/unresolved/drawn_halos.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {

/// What a sky adds to its catalogue's halos, and from which tiles. Both a run and its estimate start from it.
struct UnresolvedPlan {
  /// It does not communicate. The tiles must outlive it.
  UnresolvedPlan(const TileSource& tiles, const SkySettings& settings, const Abundance& catalogue,
                 std::span<const Plugin> plugins, ConeMargin margin);
  UnresolvedPlan(const UnresolvedPlan&) = delete;

  Interval distances;
  Timeline timeline;
  std::vector<CensusLayer> census;  // it covers `distances`, and a layer more at each end
  std::vector<Shell> shells;
  std::optional<DrawnHalos> drawn;
};

/// The lightest halo that any plugin paints, or HUGE_VAL.
double lightest_host(std::span<const Plugin> plugins);

}  // namespace pp
