#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "libpp/patches/candidates.hpp"
#include "libpp/patches/patch.hpp"
#include "libpp/tiles/queue.hpp"
#include "libpp/tiles/tile_source.hpp"

namespace pp {

/// Where patches are wanted, and when each place is seen.
struct SearchSpace {
  /// Holds the centres of the patches that are wanted.
  Volume wanted;
  /// 1 / D at a distance from the observer. It never falls.
  std::function<double(double)> epoch;
  /// No patch lies farther from the observer.
  double farthest = HUGE_VAL;
  /// The side of a periodic box that starts at the origin, if that is all of space.
  std::optional<double> period = std::nullopt;
  /// Whether a patch of this volume and distance could be a halo. Others only exclude, so get no
  /// displacements.
  std::function<bool(double, double)> may_be_halo = [](double, double) { return true; };
};

/// The patches of one level of tiles that survive exclusion.
///
/// Each tile finds the patches of its core, and posts them to the regions that they can affect. A region is a
/// core moved back along every axis, far enough that all its tiles come no later than its own in the queue.
/// So only the patches at the front of the work are held, and each is decided once, whatever the cone.
class LevelSearch {
 public:
  /// A patch's fate is decided from those within this many cells: four times the radius of most.
  static constexpr double kBufferCells = 18;
  /// Takes this rank's survivors from some pieces, and the number of pieces that are then done.
  using Sink = std::function<void(std::vector<std::vector<Patch>>&, std::int64_t)>;

  /// The source, barrier and configuration must outlive it.
  LevelSearch(TileSource& source, const Barrier& barrier, const HaloConfig& config, LevelRule rule,
              SearchSpace space);

  std::int64_t piece_count() const { return std::ssize(pieces_); }
  /// Collective. `coarser` are this rank's survivors of the levels above, which come back among the rest.
  void run(std::int64_t first, std::span<const Patch> coarser, const Sink& sink) const;

 private:
  /// The tile with this index, the region, or one and then the other.
  struct Piece {
    Index3 index;
    bool finds, settles;
  };
  struct Posted {
    std::int64_t task;
    Patch patch;
  };
  using Addresses = std::map<Index3, std::int64_t>;

  std::vector<Piece> tasks_from(std::int64_t first) const;
  std::vector<Patch> find(const Index3& tile, TileField& field, CandidateSpheres& spheres) const;
  std::array<Index3, 2> sites_of(const Index3& tile) const;
  void post(const Patch& patch, const Addresses& addresses, std::vector<Posted>& posted) const;
  std::vector<Patch> settle(const Index3& region, std::vector<Patch> patches) const;

  TileSource* source_;
  const Barrier* barrier_;
  const HaloConfig* config_;
  LevelRule rule_;
  SearchSpace space_;
  TileGrid tiles_, regions_;
  double density_rms_;
  std::vector<Piece> pieces_;
};

/// About what it takes to measure a tile's candidates at an epoch, in transforms of a tile.
double candidates_cost(const Cosmology& cosmology, double threshold, double smallest_filter_mpc,
                       double epoch);
/// The same for all the search of a tile. `density_rms` is the level's.
double search_cost(const Cosmology& cosmology, const HaloConfig& config, double smallest_filter_mpc,
                   double density_rms, double epoch);

/// The levels that search a filter bank, coarsest first.
std::vector<LevelRule> level_rules(const TileSource& source, const HaloConfig& config,
                                   const std::vector<double>& filters, int finest_level);

}  // namespace pp
