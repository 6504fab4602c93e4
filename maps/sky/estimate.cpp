#include <omp.h>

#include <algorithm>
#include <chrono>
#include <cmath>

#include "libpp/halos/finder.hpp"
#include "libpp/lightcone/calibration.hpp"
#include "libpp/lightcone/lightcone.hpp"
#include "libpp/patches/level_search.hpp"
#include "libpp/tiles/box_tiles.hpp"
#include "libpp/tiles/endless_field.hpp"
#include "libpp/tiles/queue.hpp"
#include "maps/paint/harmonics.hpp"
#include "maps/paint/painter.hpp"
#include "maps/sky.hpp"
#include "maps/sky/lens_planes.hpp"
#include "maps/sky/unresolved_plan.hpp"
#include "maps/unresolved/beyond_tiles.hpp"
#include "maps/unresolved/compensation.hpp"
#include "maps/unresolved/line_steps.hpp"
#include "maps/unresolved/tile_pass.hpp"

namespace pp {
namespace {

// The painter's tables and batches of halos, which do not grow with the run.
constexpr double kWorkingBytes = 30e6;
// A fine field with the smoothings that are usually asked for, and one thread's moved copies of it with its
// mesh of peaks.
constexpr double kFineBytes = 80e6;
constexpr double kMovedFineBytes = 70e6;

// What the other parts of the work cost, in transforms of one tile. They are shares of profiles;
// docs/performance.md says how well they hold.
constexpr double kSampleBox = 16;
/// A sample box's candidates are measured once, and excluded at every redshift.
constexpr double kSampleCandidates = 4.5;
constexpr double kFineField = 60;
constexpr double kFinePlane = 0.3;
constexpr double kRepeatedHalo = 4e-3;
constexpr double kLatticeCell = 4e-5;

/// A box's tiles as they will lie, with the spectrum that it is expected to have.
class PlannedBox : public EndlessField {
 public:
  PlannedBox(const Cosmology& cosmology, const LatticeConfig& box)
      : EndlessField(MPI_COMM_SELF, cosmology, box.seed), box_(box) {}

  int finest_level() const override { return 0; }
  TileGrid grid(int level) const override { return BoxTiles::grid_of(box_, {}, level); }
  double variance(const std::function<double(double)>& window) const override {
    return EndlessField::variance([&](double k) { return k * box_.box > kPi ? window(k) : 0; });
  }

 private:
  LatticeConfig box_;
};

double transform_seconds() {
  Cube cube(kTileCells);
  double least = HUGE_VAL;
  for (int repeat = 0; repeat < 12; ++repeat) {
    const auto start = std::chrono::steady_clock::now();
    cube.backward(cube);
    least = std::min(least, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return least;
}

double solid_angle(const Cone& cone) { return 2 * kPi * (1 - std::cos(cone.radius_deg * kDegree)); }

double pixels_in(const Cone& cone, const Pixelization& pixelization) {
  return static_cast<double>(pixelization.count_in(cone));
}

/// About how many tiles with these cells come within `margin` of a part of a cone.
double tiles_in(const Cone& cone, const Interval& distances, double cell, double margin = 0) {
  if (distances.length() == 0) return 0;
  const double side = kTileCore * cell;
  // The observer's own tile reaches this far on every side.
  if (distances.high < side / 3) return 1;
  // On average a cube reaches this far from its centre.
  const double reach = 0.75 * side + margin;
  double volume = 0;
  for (const Interval& part : distances.widened(reach).split(std::max(reach / 4, distances.length() / 200))) {
    const double spread = part.middle() > reach ? std::asin(reach / part.middle()) : kPi;
    volume += solid_angle(cone.widened(spread)) * part.middle() * part.middle() * part.length();
  }
  return volume / std::pow(side, 3);
}

/// The integral over a cone of a number density, given as a function of redshift.
template <class Density>
double count_in(const Cosmology& cosmology, const Cone& cone, const Interval& distances,
                const Density& density) {
  double count = 0;
  for (const Interval& part : distances.split(32))
    count += part.middle() * part.middle() * part.length() * density(cosmology.redshift_at(part.middle()));
  return count * solid_angle(cone);
}

/// A wide beam and distant matter each take a harmonic transform, over all the rings that the cone touches.
double transform_bytes(std::span<const Plugin> plugins, const SkyConfig& config,
                       const LightconeConfig& lightcone, int ranks) {
  int l_max = beam_l_max(config.beam_arcmin, config.pixelization().nside());
  for (const Plugin& plugin : plugins) {
    if (plugin.gaussian_matter_redshift() > lightcone.z_max)
      l_max = distant_matter_l_max(config.pixelization().nside());
  }
  if (l_max == 0) return 0;
  const auto& [x, y, z] = lightcone.cone.direction;
  const double theta = std::atan2(std::hypot(x, y), z);
  const double radius =
      lightcone.cone.radius_deg * kDegree + beam_reach(config.beam_arcmin, config.pixelization().nside());
  const double band = std::cos(std::max(0.0, theta - radius)) - std::cos(std::min(kPi, theta + radius));
  return Harmonics::bytes(l_max, config.pixelization().nside(),
                          6 * std::pow(config.pixelization().nside(), 2) * band / ranks);
}

/// Adds up a sky's parts. Work is in transforms of one tile.
class Estimator {
 public:
  Estimator(const TileSource& tiles, const SkySettings& settings, std::span<const Plugin> plugins, int ranks)
      : tiles_(tiles),
        cosmology_(tiles.cosmology()),
        settings_(settings),
        plugins_(plugins),
        cone_(settings.lightcone.cone),
        ranks_(ranks),
        distances_{cosmology_.distance(settings.lightcone.z_min),
                   cosmology_.distance(settings.lightcone.z_max)} {}

  /// Each returns the abundance that the catalogue is expected to have.
  Abundance add_smooth_finder();
  Abundance add_lattice_finder();
  Abundance add_given(double rows);
  void add_unresolved(const Abundance& catalogue);
  SkyEstimate finish();

 private:
  /// Returns the bytes that a rank needs for them.
  double add_tiles(int level, const Interval& distances, double work_each);
  double add_search(const LevelRule& rule, bool finest, const Interval& distances);
  double patch_bytes(const Resolution& finder, const Interval& distances) const;
  double map_count() const;
  double steps_in_mpc(const Shell& shell) const;

  const TileSource& tiles_;
  const Cosmology& cosmology_;
  const SkySettings& settings_;
  std::span<const Plugin> plugins_;
  Cone cone_;
  int ranks_;
  double threads_ = omp_get_max_threads();
  double run_size_ = TaskQueue::run_size(threads_, ranks_);
  Interval distances_;
  SkyEstimate estimate_;
  double work_ = 0;
  double bytes_ = 0;  // beside the maps
};

double Estimator::add_tiles(int level, const Interval& distances, double work_each) {
  constexpr double kPlanBytes = 200;
  // What ends in the cone may have started outside it.
  const double move = tiles_.longest_move() * cosmology_.growth(cosmology_.redshift_at(distances.high));
  const double count = tiles_in(cone_, distances, tiles_.grid(level).cell, move);
  work_ += count * work_each;
  const double busy = std::clamp(count / ranks_, 1.0, threads_);
  double in_round = std::min(count / ranks_, run_size_);
  double bytes = count * kPlanBytes + busy * TileField::bytes();
  if (settings_.periodic) {
    const double sites = std::pow(BoxTiles::cells_at(settings_.lattice, level), 3);
    const double fetched = std::min(sites, 1.5 * in_round * std::pow(kTileCells, 3));
    return bytes + 15 * sites / ranks_ + 3 * 8 * fetched;
  }
  for (double below = count; ++level <= EndlessField::kTopLevel;) {
    const double parents = std::max(1.0, tiles_in(cone_, distances, tiles_.grid(level).cell));
    work_ += std::max<double>(parents, ranks_) * EndlessField::kAncestorCost;
    // The worst round skims the volume's edge, where tiles have few siblings.
    const double at_edge = in_round / 8 + 0.95 * std::pow(in_round, 2.0 / 3);
    in_round = std::clamp(std::max(at_edge, in_round * parents / std::max(below, 1.0)), 1.0, parents);
    bytes += in_round * EndlessField::ancestor_bytes();
    below = parents;
  }
  return bytes;
}

double Estimator::add_search(const LevelRule& rule, bool finest, const Interval& distances) {
  const HaloConfig& config = settings_.halos;
  const double rms = tiles_.density_rms(rule.level);
  const auto epoch_at = [&](double distance) {
    return 1 / cosmology_.growth(cosmology_.redshift_at(distance));
  };
  double tiles = 0, work = 0, boxes = 0;
  for (const Interval& part : distances.split(distances.length() / 16)) {
    const double epoch = epoch_at(part.middle()), count = tiles_in(cone_, part, rule.cell);
    tiles += count;
    work += count * search_cost(cosmology_, config, rule.smallest_filter_mpc, rms, epoch);
    // Later times need fewer sample boxes, so these are the ones that start here.
    const double more =
        sample_boxes(cosmology_, rule.cell, finest, cosmology_.redshift_at(part.middle())) - boxes;
    if (!config.abundance_match || more <= 0) continue;
    boxes += more;
    work_ += more *
             (kSampleBox + kSampleCandidates * candidates_cost(cosmology_, config.threshold,
                                                               rule.smallest_filter_mpc, epoch_at(part.low)));
  }
  return add_tiles(rule.level, distances, work / tiles);
}

/// The patches that await exclusion: a round's, and those along a cut through the cone, which wait for the
/// tiles beyond it.
double Estimator::patch_bytes(const Resolution& finder, const Interval& distances) const {
  constexpr double kCopiesInRound = 5;
  // The cut has steps, and more of them in a wide cone.
  const double steps = 1 + 0.75 * std::sin(std::min(cone_.radius_deg, 90.0) * kDegree);
  // Before exclusion they are about as many as the halos down to a quarter of the resolved mass.
  const auto density = [&](double z) { return cosmology_.abundance_above(finder.lightest / 4, z); };
  const double buffer = 2 * LevelSearch::kBufferCells * finder.cell;
  const double spread = 1 + 2 * LevelSearch::kBufferCells / kTileCore;
  double in_tile = 0, on_cut = 0;
  for (const Interval& part : distances.split(distances.length() / 16)) {
    const Cone cone = cone_.widened(buffer / part.middle());
    const double tiles = std::max(run_size_, tiles_in(cone, part, finder.cell));
    in_tile = std::max(in_tile, count_in(cosmology_, cone, part, density) / tiles);
    const double area = 2 * cone.radius_deg * kDegree * part.middle() * part.length();
    on_cut += area * buffer * density(cosmology_.redshift_at(part.middle()));
  }
  return sizeof(Patch) * spread * spread *
         (kCopiesInRound * spread * in_tile * run_size_ + steps * on_cut / ranks_);
}

Abundance Estimator::add_smooth_finder() {
  const Resolution finder(tiles_, settings_.halos.resolve_mass);
  Abundance catalogue = [finder, &cosmology = cosmology_](double mass, double z) {
    return finder.found_above(mass, cosmology.distance(z),
                              [&](double least) { return cosmology.abundance_above(least, z); });
  };
  const Interval searched = distances_.overlap({0, finder.reach});
  estimate_.resolved_mass = finder.lightest;
  if (searched.length() == 0) return catalogue;
  estimate_.finder = {{finder.cell, searched.high}};
  estimate_.found = count_in(cosmology_, cone_, searched, [&](double z) { return catalogue(0, z); });
  const std::vector<double> filters =
      smooth_filter_radii(cosmology_.power(), settings_.halos, finder.cell, settings_.halos.filter_max_mpc);
  for (const LevelRule& rule : level_rules(tiles_, settings_.halos, filters, finder.level)) {
    const bool finest = rule.level == finder.level;
    const Interval reached =
        searched.overlap({0, finest ? finder.reach : Resolution::coarse_reach(cosmology_, rule.cell)});
    if (reached.length() > 0) bytes_ = add_search(rule, finest, reached);
  }
  bytes_ += patch_bytes(finder, searched);
  return catalogue;
}

Abundance Estimator::add_lattice_finder() {
  const FinderEstimate box =
      estimate_lightcone(cosmology_, settings_.lattice, settings_.halos, settings_.lightcone, ranks_);
  estimate_.found = box.halos;
  estimate_.resolved_mass = box.resolved_mass;
  estimate_.saved_bytes = box.saved_bytes;
  estimate_.finder = {{settings_.lattice.cell_size(), distances_.high}};
  bytes_ = box.peak_bytes;
  work_ += kLatticeCell * std::pow(settings_.lattice.cells, 3) + kRepeatedHalo * box.halos;
  return [&cosmology = cosmology_, least = 0.4 * box.resolved_mass](double mass, double z) {
    return cosmology.abundance_above(std::max(mass, least), z);
  };
}

Abundance Estimator::add_given(double rows) {
  estimate_.found = rows;
  const auto count_above = [&](double mass) {
    return count_in(cosmology_, cone_, distances_,
                    [&](double z) { return cosmology_.abundance_above(mass, z); });
  };
  double least = kHeaviestHalo;
  while (least > 1e9 && count_above(least) < rows) least /= 1.5;
  return [&cosmology = cosmology_, least](double mass, double z) {
    return cosmology.abundance_above(std::max(mass, least), z);
  };
}

double Estimator::map_count() const {
  double count = 0;
  for (const Plugin& plugin : plugins_) count += static_cast<double>(plugin.maps().size());
  return count;
}

double Estimator::steps_in_mpc(const Shell& shell) const {
  double steps = 1 / shell.longest_step();
  for (const Plugin& plugin : plugins_) {
    if (plugin.lines().empty()) continue;
    const LineSteps lines(tiles_, shell, plugin);
    steps += lines.cost * lines.split * lines.split;
  }
  return steps;
}

void Estimator::add_unresolved(const Abundance& catalogue) {
  const UnresolvedPlan plan(tiles_, settings_, catalogue, plugins_, {});
  std::map<int, Interval> ranges;
  const auto cover = [&](int level, const Interval& range) {
    Interval& all = ranges.try_emplace(level, range).first->second;
    all = {std::min(all.low, range.low), std::max(all.high, range.high)};
  };
  const double pixels = pixels_in(cone_, settings_.maps.pixelization());
  for (const Shell& shell : plan.shells) {
    cover(shell.level, shell.range);
    work_ += TilePass::kStepCost * pixels * shell.range.length() * steps_in_mpc(shell);
    const double cell = tiles_.grid(shell.level).cell;
    if (estimate_.matter.empty() || estimate_.matter.back().size != cell)
      estimate_.matter.push_back({cell, 0});
    estimate_.matter.back().reach = shell.range.high;
  }
  if (plan.drawn) {
    for (const int level : plan.drawn->levels()) {
      const Interval range = plan.drawn->distances(level).overlap(distances_);
      if (range.length() > 0) cover(level, range);
    }
    estimate_.drawn = plan.drawn->expected(0);
    work_ += TilePass::kDrawnHaloCost * estimate_.drawn;
    if (settings_.catalog_min_mass)
      estimate_.drawn_in_catalog = plan.drawn->expected(*settings_.catalog_min_mass);
  }
  // A round's parcels, which ranks hold three times over while they pass them on.
  const double parcels =
      std::min(sizeof(float) * 1e6 * run_size_,
               (4 * sizeof(float) * pixels * map_count() + 200 * estimate_.drawn) / ranks_);
  for (const auto& [level, range] : ranges) {
    work_ += kFineField * ranks_ +
             (plan.shells.empty() ? 0 : kFinePlane * range.length() / FineField::cell_of(tiles_, level));
    bytes_ = std::max(bytes_, add_tiles(level, range, TilePass::kTileCost) + parcels * (ranks_ > 1 ? 3 : 1) +
                                  kFineBytes + (plan.shells.empty() ? 0 : kMovedFineBytes * threads_));
  }
}

SkyEstimate Estimator::finish() {
  const SkyConfig& config = settings_.maps;
  double pixels = pixels_in(cone_, config.pixelization());
  if (config.beam_arcmin > 0)
    pixels += pixels_in(cone_.widened(beam_reach(config.beam_arcmin, config.pixelization().nside())),
                        config.pixelization().unframed());
  double maps = map_count() * sizeof(float) * pixels;
  for (const Plugin& plugin : plugins_) {
    if (config.unresolved && is_compensated(plugin))
      maps +=
          static_cast<double>(plugin.maps().size() * sizeof(float)) * pixels_in(cone_, config.pixelization());
  }
  // The transforms come after the last tile has gone.
  if (!plugins_.empty())
    bytes_ = std::max(bytes_, transform_bytes(plugins_, config, settings_.lightcone, ranks_));
  estimate_.peak_bytes = kWorkingBytes + maps / ranks_ + bytes_;
  if (config.lensed) estimate_.peak_bytes += foreground_lens_bytes(cosmology_, settings_);
  estimate_.saved_bytes += maps;
  work_ +=
      TilePass::kPaintedHaloCost * (estimate_.found + estimate_.drawn) * static_cast<double>(plugins_.size());
  estimate_.core_seconds = work_ * transform_seconds();
  return estimate_;
}

}  // namespace

SkyEstimate estimate_sky(const Cosmology& cosmology, const SkySettings& settings,
                         std::span<const Plugin> plugins, int ranks, std::optional<double> given_rows) {
  const EndlessField endless(MPI_COMM_SELF, cosmology, 0);
  const PlannedBox box(cosmology, settings.lattice);
  Estimator estimator(settings.periodic ? box : endless, settings, plugins, ranks);
  const bool lists_drawn = !given_rows && settings.maps.unresolved && settings.catalog_min_mass;
  const bool has_matter = !plugins.empty() && (!given_rows || settings.maps.unresolved);
  if (given_rows && !has_matter) {
    SkyEstimate estimate = estimator.finish();
    estimate.found = *given_rows;
    return estimate;
  }
  const Abundance catalogue = given_rows                                   ? estimator.add_given(*given_rows)
                              : settings.halos.spheres == Spheres::kSmooth ? estimator.add_smooth_finder()
                                                                           : estimator.add_lattice_finder();
  if (lists_drawn || has_matter) estimator.add_unresolved(catalogue);
  return estimator.finish();
}

}  // namespace pp
