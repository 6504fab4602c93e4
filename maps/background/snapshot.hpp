#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "libpp/lattice/pages.hpp"
#include "maps/background/scene.hpp"
#include "maps/background/shells.hpp"

namespace pp {

/// The planes [z.begin, z.end] of a snapshot, whole in x and y. Channel c of node (x, y, k) is
/// scale[c] * values[((x * cells + y) * (z.size() + 1) + k - z.begin) * channels + c].
struct SnapshotSlice {
  const std::int16_t* values;
  std::int64_t cells;
  Slab z;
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

  /// Collective. A ring of pixels at one distance lies in one plane of z, so ranks take turns at slices of z
  /// and none holds the whole mesh.
  void for_each_slice(const std::function<void(const SnapshotSlice&)>& use) const;

 private:
  void measure_power(Field& counts, const std::vector<float>& undo_window);
  void filter(Field& field, const std::vector<float>& undo_window) const;
  void store(std::vector<Field>& fields);
  std::int16_t* row(std::int64_t index) const {
    return values_.as<std::int16_t>() + index * (cells_ + 1) * channels_;
  }

  Scene scene_;
  Shell shell_;
  std::int64_t cells_;
  int channels_;
  Slab slab_;
  std::array<float, 4> scale_{};
  Pages values_;                      // this rank's slab of x, with plane 0 of z repeated at the end
  std::vector<double> linear_share_;  // measured over linear power, at each whole wavenumber
};

}  // namespace pp
