#include "libpp/patches/level_search.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/lattice/per_thread.hpp"

namespace pp {
namespace {

/// Tiles are close, not equal, so each looks this many sites past its core lest a peak fall between two.
/// Exclusion removes the second of those that both find.
constexpr int kOverlap = 1;
constexpr double kRegionShift = LevelSearch::kBufferCells + kOverlap + 1;
/// Of what a tile holds and costs.
constexpr double kSettlingShare = 0.05;

/// The level in 6 bits, and the site in 19 an axis.
std::int64_t patch_id(int level, const Index3& first_site, const Index3& site) {
  constexpr std::int64_t kFarthestSite = 1 << 18;
  std::int64_t id = level + 16;
  for (int axis = 0; axis < 3; ++axis) {
    const std::int64_t index = first_site[axis] + site[axis];
    if (std::abs(index) >= kFarthestSite) throw Error("a halo lies too many cells away for a unique ID");
    id = id << 19 | (index + kFarthestSite);
  }
  return id;
}

}  // namespace

LevelSearch::LevelSearch(TileSource& source, const Barrier& barrier, const HaloConfig& config, LevelRule rule,
                         SearchSpace space)
    : source_(&source),
      barrier_(&barrier),
      config_(&config),
      rule_(std::move(rule)),
      space_(std::move(space)),
      tiles_(source.grid(rule_.level)),
      regions_(tiles_),
      density_rms_(source.density_rms(rule_.level)) {
  for (double& offset : regions_.offset) offset -= kRegionShift * tiles_.cell;
  // A box's tiles post to the regions at its far faces too, so all of them come first.
  std::map<std::pair<bool, std::uint64_t>, Piece> ordered;
  const auto piece = [&](const Index3& index, bool late) -> Piece& {
    return ordered.try_emplace({late, tiles_.rank(index)}, Piece{index, false, false}).first->second;
  };
  const double buffer = space_.period ? 0 : kBufferCells * tiles_.cell;
  const Volume searched = [&](const Vec3& centre, double radius) {
    return norm(centre) - radius < space_.farthest && space_.wanted(centre, radius + buffer);
  };
  for (const Index3& tile : tiles_.tiles_in(searched)) piece(tile, false).finds = true;
  for (const Index3& region : regions_.tiles_in(space_.wanted))
    piece(region, space_.period.has_value()).settles = true;
  for (const auto& [key, value] : ordered) pieces_.push_back(value);
}

std::array<Index3, 2> LevelSearch::sites_of(const Index3& tile) const {
  std::array<Index3, 2> sites;
  for (int axis = 0; axis < 3; ++axis) {
    double first = kTileMargin;
    double last = kTileMargin + kTileCore - 1;
    if (space_.period) {
      const double start = -tiles_.origin(tile)[axis] / tiles_.cell;
      first = std::max(first, std::ceil(start));
      last = std::min(last, std::floor(start + *space_.period / tiles_.cell));
    }
    sites[0][axis] = static_cast<int>(std::min(first, kTileCells / 2.0 + kTileCore / 2.0)) - kOverlap;
    sites[1][axis] = std::max(sites[0][axis], static_cast<int>(last) + kOverlap);
  }
  return sites;
}

std::vector<Patch> LevelSearch::find(const Index3& tile, TileField& field, CandidateSpheres& spheres) const {
  const double latest = space_.epoch(tiles_.distances(tile, kOverlap + 1)[0]);
  const SecondOrder order = second_order_for(config_->lpt_order, density_rms_ / latest);
  source_->make(rule_.level, tile, order, field);
  const auto [first, last] = sites_of(tile);
  const std::vector<Candidate> candidates =
      find_candidates(field.first.cube, rule_, first, last, latest, field.scratch);
  SphereMeans::sharpen(field.first);
  if (order != SecondOrder::kNone) SphereMeans::sharpen(field.second);

  const double cell = tiles_.cell;
  std::vector<Patch> patches;
  const Candidate* counted = nullptr;
  for (const Candidate& candidate : candidates) {
    // A site that several filters find counts once, with the largest.
    if (counted != nullptr && counted->site == candidate.site) continue;
    const Vec3 centre = tiles_.origin(tile) + cell * candidate.centre;
    const double epoch = space_.epoch(norm(centre));
    if (candidate.height <= rule_.threshold * epoch) continue;
    counted = &candidate;
    if (norm(centre) >= space_.farthest || !space_.wanted(centre, kBufferCells * cell)) continue;
    spheres.centre_on(field.first, candidate);
    const auto collapsed = spheres.largest_collapsed(epoch);
    if (!collapsed) continue;
    const bool moves = space_.may_be_halo(4 * kPi / 3 * std::pow(cell * collapsed->radius, 3), norm(centre));
    const auto motion = [&](const Potential& potential) {
      return moves ? narrow(cell * SphereMeans::gradient(potential, candidate.centre, collapsed->rung))
                   : Vec3f{};
    };
    const Vec3f shape =
        narrow({collapsed->shape.delta, collapsed->shape.ellipticity, collapsed->shape.prolateness});
    patches.push_back({narrow(centre), static_cast<float>(cell * collapsed->radius), 0, shape[0], shape[1],
                       shape[2], motion(field.first),
                       order == SecondOrder::kNone ? Vec3f{} : motion(field.second),
                       patch_id(rule_.level, tiles_.first_site(tile), candidate.site),
                       static_cast<std::int16_t>(rule_.level), false});
  }
  return patches;
}

void LevelSearch::post(const Patch& patch, const Addresses& addresses, std::vector<Posted>& posted) const {
  const double reach = kBufferCells * tiles_.cell + (patch.level == rule_.level ? 0 : patch.radius);
  const auto post_image = [&](const Patch& image) {
    const auto range = [&](int axis) {
      return std::pair(regions_.tile_at(axis, image.centre[axis] - reach),
                       regions_.tile_at(axis, image.centre[axis] + reach));
    };
    const std::array ranges{range(0), range(1), range(2)};
    for (int x = ranges[0].first; x <= ranges[0].second; ++x) {
      for (int y = ranges[1].first; y <= ranges[1].second; ++y) {
        for (int z = ranges[2].first; z <= ranges[2].second; ++z) {
          if (const auto task = addresses.find({x, y, z}); task != addresses.end())
            posted.push_back({task->second, image});
        }
      }
    }
  };
  if (!space_.period) return post_image(patch);
  if (2 * patch.radius >= *space_.period)
    throw InputError("a halo spans the whole box: raise lattice.box, or the redshift");
  for_each_image(patch, *space_.period, reach, post_image);
}

std::vector<Patch> LevelSearch::settle(const Index3& region, std::vector<Patch> patches) const {
  patches = exclude(std::move(patches), rule_.level, config_->exclusion);
  std::erase_if(patches, [&](const Patch& patch) {
    const auto at = [&](int axis) { return regions_.tile_at(axis, patch.centre[axis]); };
    return patch.is_image || Index3{at(0), at(1), at(2)} != region || !space_.wanted(widen(patch.centre), 0);
  });
  return patches;
}

/// A resumed search finds again the patches that earlier tiles posted to the regions that are left.
std::vector<LevelSearch::Piece> LevelSearch::tasks_from(std::int64_t first) const {
  std::vector<Piece> tasks;
  if (first >= piece_count()) return tasks;
  for (const Piece& piece : std::span(pieces_).first(first)) {
    const Index3 last_region{piece.index[0] + 1, piece.index[1] + 1, piece.index[2] + 1};
    if (piece.finds && (space_.period || tiles_.rank(last_region) >= tiles_.rank(pieces_[first].index)))
      tasks.push_back({piece.index, true, false});
  }
  tasks.insert(tasks.end(), pieces_.begin() + first, pieces_.end());
  return tasks;
}

void LevelSearch::run(std::int64_t first, std::span<const Patch> coarser, const Sink& sink) const {
  MPI_Comm comm = source_->comm();
  const std::vector<Piece> tasks = tasks_from(first);
  Addresses addresses;
  std::vector<TaskQueue::Task> loads;
  Index3 last{};
  for (const Piece& task : tasks) {
    if (task.settles) addresses[task.index] = std::ssize(loads);
    const double cost = search_cost(source_->cosmology(), *config_, rule_.smallest_filter_mpc, density_rms_,
                                    space_.epoch(norm(tiles_.centre(task.index))));
    const double share = task.finds ? 1 : kSettlingShare;
    const double before =
        task.finds ? source_->cost_between(rule_.level, std::exchange(last, task.index), task.index) : 0;
    loads.push_back({share, share * cost + before});
  }
  TaskQueue queue(comm, std::move(loads));
  // Thousands of regions may be waiting for a tile, and a vector's spare room would add a third to each.
  std::map<std::int64_t, std::deque<Patch>> waiting;
  const auto deliver = [&](const std::vector<std::vector<Posted>>& lists) {
    std::vector<std::vector<Posted>> outgoing(size_of(comm));
    for (const std::vector<Posted>& list : lists) {
      for (const Posted& posted : list) outgoing[queue.owner(posted.task)].push_back(posted);
    }
    for (const Posted& posted : exchange(comm, outgoing)) waiting[posted.task].push_back(posted.patch);
  };
  std::vector<std::vector<Posted>> posted(1);
  for (const Patch& patch : coarser) post(patch, addresses, posted[0]);
  deliver(posted);

  PerThread<TileField> fields;
  while (const std::optional<TaskQueue::Round> round = queue.next_round()) {
    std::vector<Index3> tiles;
    std::vector<double> costs;
    for (std::int64_t task = round->taken.begin; task < round->taken.end; ++task) {
      if (!tasks[task].finds) continue;
      tiles.push_back(tasks[task].index);
      costs.push_back(queue.cost(task));
    }
    source_->gather(rule_.level, tiles);
    posted.assign(tiles.size(), {});
    agree_on_failure(comm, [&] {
      const auto search = [&](std::int64_t i) {
        CandidateSpheres spheres(*barrier_, rule_);
        for (const Patch& patch : find(tiles[i], fields.mine(), spheres)) post(patch, addresses, posted[i]);
      };
      source_->work_on(rule_.level, tiles, search, costs);
      queue.end_run();
    });
    deliver(posted);
    const auto mine = std::span(tasks).subspan(round->owned.begin, round->owned.end - round->owned.begin);
    std::vector<std::vector<Patch>> survivors(mine.size());
    for (std::int64_t i = 0; i < std::ssize(mine); ++i) {
      if (auto node = waiting.extract(round->owned.begin + i))
        survivors[i].assign(node.mapped().begin(), node.mapped().end());
    }
    agree_on_failure(comm, [&] {
      parallel_for(std::ssize(mine),
                   [&](std::int64_t i) { survivors[i] = settle(mine[i].index, std::move(survivors[i])); });
    });
    sink(survivors, std::max(first, piece_count() - (std::ssize(tasks) - round->done)));
  }
}

// The numbers are shares of profiles. Peaks thin out a little more slowly than a Gaussian's tail.
double candidates_cost(const Cosmology& cosmology, double threshold, double smallest_filter_mpc,
                       double epoch) {
  const double height = threshold * epoch / cosmology.sigma(cosmology.mass_in(smallest_filter_mpc));
  return 60 * std::exp(-height * height / 2.9);
}

double search_cost(const Cosmology& cosmology, const HaloConfig& config, double smallest_filter_mpc,
                   double density_rms, double epoch) {
  constexpr double kFieldAndFilters = 9, kSecondOrder = 7;
  const bool solves = second_order_for(config.lpt_order, density_rms / epoch) == SecondOrder::kWhole;
  return kFieldAndFilters + (solves ? kSecondOrder : 0) +
         candidates_cost(cosmology, config.threshold, smallest_filter_mpc, epoch);
}

std::vector<LevelRule> level_rules(const TileSource& source, const HaloConfig& config,
                                   const std::vector<double>& filters, int finest_level) {
  std::vector<LevelRule> rules;
  for (int level = finest_level;; ++level) {
    const double cell = source.grid(level).cell;
    rules.emplace(rules.begin(), config, filters, level, cell, level == finest_level);
    if (filters.back() <= 1.001 * LevelRule::kLargestFilter * cell) return rules;
  }
}

}  // namespace pp
