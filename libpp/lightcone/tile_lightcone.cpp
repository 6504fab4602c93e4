#include "libpp/lightcone/tile_lightcone.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/lightcone/calibration.hpp"
#include "libpp/lightcone/lightcone.hpp"

namespace pp {
namespace {

/// Patches are found this many cells beyond the reach, so that those just inside it are excluded as any
/// other.
constexpr double kCellsPastReach = 6;

/// The default choices find more patches than Tinker has halos, so matching leaves none to be drawn.
bool is_surely_complete(const HaloConfig& config) {
  const auto choices = [](const HaloConfig& c) {
    return std::tuple(c.filter_shape, c.filter_spacing, c.filter_count, c.threshold, c.start_radius,
                      c.overdensity, c.freeze_out_factors(), c.exclusion);
  };
  return config.abundance_match && config.abundance_table.empty() && config.filter_min_cells <= 1 &&
         choices(config) == choices({});
}

}  // namespace

TileLightcone::TileLightcone(TileSource& source, HaloConfig halos, const LightconeConfig& config,
                             ConeMargin margin, Monitor& monitor)
    : source_(&source),
      cosmology_(&source.cosmology()),
      monitor_(&monitor),
      halos_(std::move(halos)),
      config_(config),
      volume_(volume_of(source.cosmology(), config, margin)),
      target_(target_abundance(source.cosmology(), halos_, config.z_min, config.z_max)),
      resolution_(source, halos_.resolve_mass),
      timeline_(source.cosmology()),
      longest_move_(source.longest_move()),
      barrier_(source.comm(), source.cosmology(), halos_.freeze_out_factors()),
      filters_(
          smooth_filter_radii(source.cosmology().power(), halos_, resolution_.cell, halos_.filter_max_mpc)) {
  plan_levels();
  if (!levels_.empty()) finest_.emplace(source, barrier_, halos_, levels_.back().rule, levels_.back().space);
}

void TileLightcone::plan_levels() {
  std::vector<LevelRule> rules = level_rules(*source_, halos_, filters_, resolution_.level);
  // In a level's cells: how far from the halos that are wanted its patches can affect them.
  double influence = 0;
  for (double reach = resolution_.reach; !rules.empty(); rules.pop_back()) {
    const double cell = rules.back().cell;
    if (!levels_.empty()) {
      influence = LevelRule::kLargestPatch + (LevelSearch::kBufferCells + influence) / 2;
      reach = std::min(reach, Resolution::coarse_reach(*cosmology_, cell));
    }
    const double slack = influence * cell;
    if (reach == 0 || reach + slack + longest_move_ < volume_.nearest) return;
    const Volume wanted = [this, reach, slack](const Vec3& centre, double radius) {
      const double nearest = std::max(0.0, norm(centre) - radius);
      return nearest < reach &&
             volume_.touches(
                 centre, radius + slack + longest_move_ * timeline_.growth(std::max(0.0, nearest - slack)));
    };
    const auto epoch = [this](double distance) { return 1 / timeline_.growth(distance); };
    const auto may_be_halo = [this, level = rules.back().level](double volume, double distance) {
      constexpr double kRounding = 1.001;
      return mass_of(level, kRounding * cosmology_->matter_density() * volume, distance) >=
             resolution_.lightest;
    };
    const SearchSpace space{wanted, epoch, reach + kCellsPastReach * cell, std::nullopt, may_be_halo};
    levels_.insert(levels_.begin(), {rules.back(), space, reach});
  }
}

const Evolution& TileLightcone::evolution(int level) {
  if (!evolutions_.contains(level)) {
    const Level& plan = *std::ranges::find(levels_, level, [](const Level& l) { return l.rule.level; });
    const double z_max = std::min(config_.z_max, cosmology_->redshift_at(plan.reach));
    evolutions_.emplace(
        level, calibrate(source_->comm(), *cosmology_, halos_, barrier_, filters_, plan.rule.cell,
                         level == resolution_.level, target_, std::min(config_.z_min, z_max), z_max));
    monitor_->progress(0);
  }
  return evolutions_.at(level);
}

std::vector<Patch> TileLightcone::find_coarse_patches() {
  std::vector<Patch> patches;
  for (const Level& level : std::span(levels_).first(levels_.size() - 1)) {
    const std::vector<Patch> coarser = patches;
    LevelSearch(*source_, barrier_, halos_, level.rule, level.space)
        .run(0, coarser, [&](const std::vector<std::vector<Patch>>& lists, std::int64_t) {
          for (const std::vector<Patch>& list : lists) {
            std::ranges::copy_if(list, std::back_inserter(patches),
                                 [&](const Patch& patch) { return patch.level == level.rule.level; });
          }
          monitor_->progress(0);
        });
  }
  return patches;
}

double TileLightcone::mass_of(int level, double patch_mass, double distance) const {
  if (!halos_.abundance_match) return patch_mass;
  return evolutions_.at(level).matched_mass(patch_mass, cosmology_->redshift_at(distance));
}

std::optional<Halo> TileLightcone::halo_of(const Patch& patch) const {
  const double distance = norm(widen(patch.centre));
  const auto patch_mass = static_cast<float>(cosmology_->matter_density() * patch.volume);
  const auto mass = static_cast<float>(mass_of(patch.level, patch_mass, distance));
  if (mass < resolution_.lightest) return std::nullopt;
  Halo halo = patch.moved(timeline_.lpt(distance));
  std::tie(halo.mass, halo.patch_mass) = std::pair(mass, patch_mass);
  // The values as stored decide, so that a catalogue's rows agree with its range and cone.
  const Vec3 position = widen(halo.position);
  halo.redshift = static_cast<float>(cosmology_->redshift_at(norm(position)));
  if (halo.redshift < config_.z_min || halo.redshift >= config_.z_max) return std::nullopt;
  if (!volume_.cone.touches(position, volume_.margin)) return std::nullopt;
  return halo;
}

void TileLightcone::stream(std::int64_t first_piece, const Sink& sink) {
  if (first_piece >= piece_count()) return;
  if (halos_.abundance_match) {
    monitor_->stage("mass function");
    for (const Level& level : levels_) evolution(level.rule.level);
  }
  if (levels_.size() > 1) monitor_->stage("large halos");
  const std::vector<Patch> coarser = find_coarse_patches();
  monitor_->stage("lightcone");
  finest_->run(first_piece, coarser, [&](const std::vector<std::vector<Patch>>& lists, std::int64_t done) {
    std::vector<std::vector<Halo>> batches(lists.size());
    agree_on_failure(source_->comm(), [&] {
      parallel_for(std::ssize(lists), [&](std::int64_t i) {
        for (const Patch& patch : lists[i]) {
          if (const std::optional<Halo> halo = halo_of(patch)) batches[i].push_back(*halo);
        }
      });
    });
    sink(batches, done);
  });
}

double TileLightcone::measured_above(double mass, double z) const {
  // From this radius in a coarser level's cells, its larger sample boxes count the halos better.
  constexpr double kHandOver = 4;
  double count = 0;
  for (auto level = levels_.rbegin();; ++level) {
    const Evolution& measured = evolutions_.at(level->rule.level);
    const auto coarser = std::next(level);
    if (coarser == levels_.rend() || cosmology_->distance(z) >= coarser->reach)
      return count + measured.abundance_above(mass, z);
    const double end = std::max(mass, cosmology_->mass_in(kHandOver * coarser->rule.cell));
    count += measured.abundance_above(mass, z) - measured.abundance_above(end, z);
    mass = end;
  }
}

Abundance TileLightcone::abundance() {
  const bool is_measured = !is_surely_complete(halos_) && !levels_.empty();
  for (std::size_t i = 0; i < levels_.size() && is_measured; ++i) evolution(levels_[i].rule.level);
  return [this, is_measured](double mass, double z) {
    return resolution_.found_above(mass, cosmology_->distance(z), [&](double least) {
      return is_measured ? measured_above(least, z) : target_(least, z);
    });
  };
}

}  // namespace pp
