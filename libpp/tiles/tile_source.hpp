#pragma once

#include <mpi.h>

#include <cstdint>
#include <functional>
#include <span>

#include "libpp/tiles/tile_field.hpp"

namespace pp {

/// How much of the second-order potential a tile needs.
enum class SecondOrder {
  kNone,
  kLongWaves,  // the source may leave out what the tile's own octave adds
  kWhole,
};

/// A universe's linear field, tile by tile. Each level's cells are about twice the size of the one below.
class TileSource {
 public:
  TileSource(MPI_Comm comm, const Cosmology& cosmology, std::uint64_t seed)
      : comm_(comm), cosmology_(&cosmology), seed_(seed) {}
  virtual ~TileSource() = default;

  MPI_Comm comm() const { return comm_; }
  const Cosmology& cosmology() const { return *cosmology_; }
  std::uint64_t seed() const { return seed_; }

  virtual int finest_level() const = 0;
  virtual TileGrid grid(int level) const = 0;
  /// False where a box is too small for a level, whose tiles are then flat.
  virtual bool has_waves(int /*level*/) const { return true; }
  /// The variance at z = 0 of the overdensity, with each mode multiplied by window(k in 1/Mpc).
  virtual double variance(const std::function<double(double)>& window) const = 0;
  /// Collective. Fetches what this rank's next tiles need from the others, and forgets earlier tiles.
  virtual void gather(int /*level*/, std::span<const Index3> /*tiles*/) {}
  /// Calls work(i) for each of those tiles, on this rank's threads. It does not communicate. With their
  /// costs, the cheap ones come last, so that threads end together.
  void work_on(int level, std::span<const Index3> tiles, const std::function<void(std::int64_t)>& work,
               std::span<const double> costs = {});
  /// From within that work, for one of its tiles. The result depends on the tile and `order` alone.
  virtual void make(int level, const Index3& tile, SecondOrder order, TileField& field) const = 0;

  /// What else must be made before a tile that follows another, in transforms of a tile.
  virtual double cost_between(int /*level*/, Index3 /*last*/, Index3 /*next*/) const { return 0; }

  /// The coarsest level whose cells are no larger than this many Mpc, or else the finest.
  int level_for(double cell) const;
  /// The rms at z = 0 of a level's overdensity, and of s1 along one axis in Mpc.
  double density_rms(int level) const;
  double displacement_rms() const;
  /// A bound in Mpc on how far anything has moved by today. It scales with the growth factor.
  double longest_move() const;

 private:
  virtual void prepare(int /*level*/, std::span<const Index3> /*tiles*/) {}

  MPI_Comm comm_;
  const Cosmology* cosmology_;
  std::uint64_t seed_;
};

/// What a tile needs whose overdensity has this rms at its latest time. Below 1, the second-order motion on
/// the tile's own scales is under 3% of a cell.
inline SecondOrder second_order_for(int lpt_order, double density_rms) {
  if (lpt_order < 2) return SecondOrder::kNone;
  return density_rms > 1 ? SecondOrder::kWhole : SecondOrder::kLongWaves;
}

}  // namespace pp
