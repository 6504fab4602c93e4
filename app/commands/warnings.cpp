#include "app/commands/warnings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "app/commands/report.hpp"
#include "maps/paint/painter.hpp"

namespace pp::app {
namespace {

void warn_of_streaks(const Job& job) {
  constexpr double kStreakDegrees = 4;  // how far they reach from an axis
  constexpr double kWidestPatch = 20;   // deg: beyond it they cover under 4% of the cone
  const Cone& cone = job.settings.lightcone.cone;
  const std::optional<BoxRepeats> repeats = box_repeats(job);
  if (!repeats || repeats->along_sight < 2 || cone.radius_deg > kWidestPatch) return;
  const auto& [x, y, z] = cone.direction;
  const double cosine = std::max({std::abs(x), std::abs(y), std::abs(z)}) / norm(cone.direction);
  if (cosine < std::cos((cone.radius_deg + kStreakDegrees) * kDegree)) return;
  job.log.warn(
      "the cone looks along an axis of the box, where its repeats line up into streaks; turn it away, as "
      "with "
      "lightcone.direction = [1, 0.31, 0.57], or leave out the lattice's keys for the endless field");
}

void warn_of_small_box(const Job& job) {
  const SkySettings sky = job.sky_settings();
  if (!job.does(kField) || !lacks_clusters(job.cosmology, sky)) return;
  job.log.warn(fmt::format(
      "a box of {:g} Mpc is too small to form its share of clusters, so maps such as tsz will fall short of "
      "their expected means; use a larger --box, or leave out the lattice's keys for the endless field",
      sky.lattice.box));
}

void warn_of_filled_table(const Job& job) {
  const Settings& s = job.settings;
  const bool draws = s.sky.unresolved && (job.does(kMaps) || s.output.catalog_min_mass);
  if (!job.does(kCone) || s.abundance_table.empty() || !draws) return;
  job.log.warn(
      "halos.abundance_table sets the found halos alone, and drawn ones fill the sky up to Tinker's counts; "
      "maps.unresolved = false leaves those out");
}

void warn_of_reionisation(const Job& job) {
  constexpr double kEndOfReionisation = 6;
  const double z_max = job.settings.lightcone.z_max;
  if (z_max <= kEndOfReionisation) return;
  job.log.warn(fmt::format(
      "the maps reach z = {:g}, but ppsky has no reionisation: gas beyond z = {:g} is taken as ionised too, "
      "which makes tau too large and leaves the neutral gas out of ksz and hi",
      z_max, kEndOfReionisation));
}

void warn_of_linear_matter(const Job& job, const Plugin& plugin) {
  // Beyond, linear theory has the CMB's convergence to a few per cent at l = 1000.
  constexpr double kNearlyLinear = 1;
  const double z_max = job.settings.lightcone.z_max;
  if (z_max >= kNearlyLinear || plugin.gaussian_matter_redshift() <= z_max) return;
  job.log.warn(fmt::format(
      "{} takes the matter beyond z = {:g} from linear theory, so it lacks power above l of a few hundred; "
      "raise --z-max for those",
      plugin.name(), z_max));
}

/// A count of objects that is still far from zero in the lightest halos would go on below them.
void warn_of_cut_counts(const Job& job, const Plugin& plugin) {
  constexpr int kRedshifts = 100;
  if (!has_counts(plugin) || plugin.min_mass() < 1e8 || plugin.min_mass() > 1e14) return;
  const std::size_t map = std::ranges::find_if(plugin.roles(), &MapRole::counts) - plugin.roles().begin();
  const auto count_in = [&](double mass) {
    const LightconeConfig& range = job.settings.lightcone;
    double sum = 0;
    for (int i = 0; i < kRedshifts; ++i)
      sum +=
          plugin.halo_response(mass, std::lerp(range.z_min, range.z_max, std::pow((i + 0.5) / kRedshifts, 2)))
              .mean[map];
    return sum;
  };
  const double share = count_in(1.001 * plugin.min_mass()) / count_in(10 * plugin.min_mass());
  // A plugin that counts every halo alike means its cut.
  if (!(share > 0.03 && share < 0.9)) return;
  job.log.warn(fmt::format(
      "plugins.{}.min_mass = {:g} cuts off halos that would still hold objects; lower it to have them all",
      plugin.name(), plugin.min_mass()));
}

/// One warning for each run of neighbouring channels.
void warn_of_silent_channels(const Job& job, const Plugin& plugin) {
  const auto silent = [&](const MapInfo& map) { return is_silent(job, plugin, map); };
  const std::vector<MapInfo>& maps = plugin.maps();
  for (auto first = std::ranges::find_if(maps, silent); first != maps.end();) {
    const auto end = std::find_if_not(first, maps.end(), silent);
    const MapInfo& last = *std::prev(end);
    job.log.warn(fmt::format(
        "{} will be empty: {}",
        end - first == 1 ? "the map " + last.name : fmt::format("the maps {} to {}", first->name, last.name),
        no_line_in({first->low_ghz, last.high_ghz})));
    first = std::find_if(end, maps.end(), silent);
  }
}

}  // namespace

bool is_silent(const Job& job, const Plugin& plugin, const MapInfo& map) {
  constexpr double kLargestDopplerShift = 0.01;
  const LightconeConfig& range = job.settings.lightcone;
  return misses_lines(plugin,
                      {map.low_ghz * (1 - kLargestDopplerShift), map.high_ghz * (1 + kLargestDopplerShift)},
                      {range.z_min, range.z_max});
}

void warn_of_limits(const Job& job) {
  warn_of_filled_table(job);
  if (!job.does(kMaps)) return;
  warn_of_streaks(job);
  warn_of_small_box(job);
  warn_of_reionisation(job);
  for (const Plugin& plugin : job.plugins) {
    warn_of_linear_matter(job, plugin);
    warn_of_cut_counts(job, plugin);
    warn_of_silent_channels(job, plugin);
  }
}

}  // namespace pp::app
