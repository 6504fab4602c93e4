#include "maps/unresolved/line_steps.hpp"

#include <algorithm>
#include <cmath>

#include "maps/unresolved/fine_field.hpp"

namespace pp {
namespace {

/// A pixel's window then takes at most a tenth of the power of the shortest waves that the meshes keep whole,
/// or that a channel shows.
constexpr double kMostRadiansInPixel = 1.1;
/// Of a step, and of the faint halos in a channel's depth. They are shares of profiles.
constexpr double kStepCost = 3, kHalosCost = 36;

double thinnest_channel(const Cosmology& cosmology, double z, const Plugin& plugin) {
  double share = HUGE_VAL;
  for (const MapInfo& channel : plugin.maps()) {
    const Interval band{channel.low_ghz, channel.high_ghz};
    share = std::min(share, band.length() / band.middle());
  }
  return share * kSpeedOfLight * (1 + z) / cosmology.hubble(z);
}

/// How many lines fall in the channels, on average over the shell.
double lines_heard(const Cosmology& cosmology, const Interval& range, const Plugin& plugin) {
  const Interval redshifts{cosmology.redshift_at(range.low), cosmology.redshift_at(range.high)};
  double heard = 0;
  for (const double rest : plugin.lines()) {
    for (const MapInfo& channel : plugin.maps())
      heard += redshifts.overlap({rest / channel.high_ghz - 1, rest / channel.low_ghz - 1}).length();
  }
  return heard / redshifts.length();
}

}  // namespace

LineSteps::LineSteps(const TileSource& tiles, const Shell& shell, const Plugin& plugin)
    : depth(thinnest_channel(tiles.cosmology(), shell.z, plugin)),
      // A step blurs the waves. So it is a quarter of a channel, until the fine field has no more.
      longest(
          std::max(std::min(depth / 4, shell.longest_step() / 2), FineField::cell_of(tiles, shell.level))),
      split(static_cast<int>(std::ceil(std::min(kTaperStart * shell.k_cut, kPi / depth) * shell.pixel_mpc /
                                       kMostRadiansInPixel))),
      cost(lines_heard(tiles.cosmology(), shell.range, plugin) *
           (kStepCost / longest + kHalosCost / std::max(depth, longest))) {}

}  // namespace pp
