#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "libpp/core/vector_level.hpp"
#include "libpp/tiles/cube.hpp"
#include "libpp/tiles/grid.hpp"
#include "maps/pixels/foreground_lens.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/unresolved/interval.hpp"

namespace pp {

/// Whole blocks of pixels within one quarter of a ring. The blocks are the same for every tile and cone.
struct StripPlace {
  const PixelRun* run;
  int quarter;
  int first;          // within the quarter
  int count;          // a multiple of Strip::kBlock, which may run past the quarter's end
  int skipped, kept;  // of those, the pixels before the run's part, and in it

  /// Of the first kept pixel, in its ring.
  std::int32_t index() const {
    return static_cast<std::int32_t>(quarter * (ring_length(*run) / 4) + first + skipped);
  }
};

/// The sight lines of a StripPlace. Within a quarter, x and y each only rise or fall, unless a lens bends
/// them.
struct Strip {
  static constexpr int kBlock = 16;
  static constexpr int kLongest = 256;
  static constexpr int kMostVectors = kLongest / kFewestLanes;
  using Values = std::array<float, kLongest>;

  /// Of one coordinate, in each vector of pixels.
  struct Bounds {
    alignas(64) std::array<float, kMostVectors> low{}, high{};
  };

  explicit Strip(const StripPlace& place);
  /// As they run at this distance behind a lens.
  Strip(const StripPlace& place, const ForegroundLens& lens, double distance);

  bool is_bent() const { return magnification.has_value(); }

  int count;
  alignas(64) Values x;  // of the unit vectors
  alignas(64) Values y;
  double z;
  alignas(64) Values rise{};     // what a lens adds to z
  std::array<Bounds, 3> bounds;  // of x, y and the rise
  std::optional<Values> magnification;
};

/// The pixels of some whole blocks of a strip.
struct Blocks {
  int begin = 0, end = 0;

  bool empty() const { return begin == end; }
  bool holds(int pixel) const { return pixel >= begin && pixel < end; }
  Blocks joined(const Blocks& other) const {
    if (empty() || other.empty()) return empty() ? other : *this;
    return {std::min(begin, other.begin), std::max(end, other.end)};
  }
};

/// A tile's meshes along a strip at one distance. Only its blocks are set.
struct StripSample {
  Blocks blocks;
  alignas(64) Strip::Values inside;     // 1 where the tile owns the point; elsewhere all is 0
  alignas(64) Strip::Values density;    // delta
  alignas(64) Strip::Values peaks;      // what halos follow, if it is not delta
  alignas(64) Strip::Values momentum;   // (1 + delta) v_r in km/s
  alignas(64) Strip::Values potential;  // delta / k^2 at z = 0, in Mpc^2
  /// What the fine field adds to the density and the momentum, once Tracers::add() has set them.
  alignas(64) Strip::Values fine_density, fine_momentum;
};

/// The meshes of one tile, which own the points of its core. Every point has exactly one owner on a level.
class TileMeshes {
 public:
  /// A lens moves no point of the core by more than `bend_mpc`.
  TileMeshes(const TileGrid& grid, const Index3& tile, double bend_mpc = 0);

  /// The strips of these runs whose sight lines may cross the core within a range of distance.
  std::vector<StripPlace> strips_of(std::span<const PixelRun> runs, const Interval& distances) const;
  /// The sample has no blocks if the core holds none of the points.
  void sample(const Strip& strip, double distance, StripSample& sample) const;

  /// With y and z swapped, so that a ring runs along their rows. Null where one is not wanted.
  const Cube* density = nullptr;
  const Cube* peaks = nullptr;
  const Cube* momentum = nullptr;
  const Cube* potential = nullptr;

 private:
  void add_strips(const PixelRun& run, int quarter, const Interval& radii,
                  std::vector<StripPlace>& strips) const;

  double cell_;
  Vec3 observer_;                 // in nodes
  Index3 first_;                  // the tile's first node
  std::array<Interval, 3> core_;  // Mpc, with room for rounding and for a lens
};

}  // namespace pp
