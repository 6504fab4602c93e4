#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "libpp/lattice/pages.hpp"
#include "maps/background/scene.hpp"
#include "maps/background/shells.hpp"
#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// In nodes, so that 32 bits index them.
inline constexpr std::int64_t kLargestSlice = std::int64_t{1} << 29;

/// The z of a point this far above the observer, in the cells of a mesh that repeats without end.
inline double mesh_height(const Scene& scene, std::int64_t cells, double height) {
  return (scene.observer[2] + height) * (static_cast<double>(cells) / scene.config().box);
}

/// The nodes from one x or y to the next. Sight lines read across planes of z, and without padding a plane
/// would crowd into a few of the cache's sets.
struct NodeStrides {
  NodeStrides(std::int64_t cells, const Slab& z, int channels);

  std::int64_t y, x;
};

/// The planes [z.begin, z.end] of a snapshot, for 0 <= x, y <= cells, so that no neighbour needs wrapping.
/// Channel c of node (x, y, k) is
/// scale[c] * values[(x * strides.x + y * strides.y + k - z.begin) * channels + c].
struct SnapshotSlice {
  const std::int16_t* values;
  std::int64_t cells;
  Slab z;
  NodeStrides strides;
  int channels;  // the overdensity, and perhaps (1 + delta) v in km/s
  std::array<float, 4> scale;
};

/// The moved lattice on a mesh at one shell's redshift, filtered so that linear interpolation between its
/// nodes gives the field under the shell's taper and pixel window.
class Snapshot {
 public:
  /// Collective.
  Snapshot(const Scene& scene, const Shell& shell, bool with_momentum);

  /// The power in Mpc^3 that the snapshot lacks against linear theory, before the pixel window.
  double missing_power(double k) const;

  /// Collective. A ring of pixels at one distance lies in one plane of z, so each rank fetches only the
  /// planes that its rings cross, in slices as large as its own share of the mesh or `largest_slice` nodes.
  void for_each_slice(const PixelSet& pixels, const std::function<void(const SnapshotSlice&)>& use,
                      std::int64_t largest_slice = kLargestSlice) const;

 private:
  void measure_power(Field& counts, const std::vector<float>& undo_window);
  void filter(Field& field, const std::vector<float>& undo_window) const;
  void store(std::vector<Field>& fields);
  /// They may run past either end of the mesh.
  Slab planes_crossed(const PixelSet& pixels) const;
  std::vector<std::int16_t> own_part_of(const Slab& z) const;
  std::vector<std::int16_t> fetch(const Slab& z) const;
  std::int16_t* row(std::int64_t plane, std::int64_t y) const {
    return values_.as<std::int16_t>() + (plane * strides_.x + y * strides_.y) * channels_;
  }

  Scene scene_;
  Shell shell_;
  std::int64_t cells_;
  int channels_;
  NodeStrides strides_;
  Slab slab_;
  std::array<float, 4> scale_{};
  Pages values_;                      // this rank's slab of x, laid out like a slice
  std::vector<double> linear_share_;  // measured over linear power, at each whole wavenumber
};

}  // namespace pp
