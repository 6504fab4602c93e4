#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "maps/background/snapshot.hpp"
#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// The sight lines through a short stretch of one ring of pixels.
struct Strip {
  static constexpr int kLongest = 128;
  using Values = std::array<float, kLongest>;

  std::int64_t offset = 0;  // in the rank's pixels
  int count = 0;
  alignas(64) Values x;  // of the unit vectors
  alignas(64) Values y;
  double z = 0;
};

/// Whether the ring at this cosine of the polar angle is wanted.
using RingFilter = std::function<bool(double)>;
/// The rings that lie in a slice at any of these distances. The scene and the slice must outlive it.
RingFilter rings_in(const Scene& scene, const SnapshotSlice& slice, std::vector<double> distances);

/// Calls visit(strips) on threads for small, compact groups of strips that together cover the pixels once.
/// Going through a group distance by distance keeps the mesh nodes that it needs in cache.
void for_each_strip_group(const PixelSet& pixels, const std::function<void(std::span<const Strip>)>& visit,
                          const RingFilter& wanted = {});

/// A snapshot along a strip at one distance.
struct StripSample {
  alignas(64) Strip::Values density;   // delta
  alignas(64) Strip::Values momentum;  // (1 + delta) v_r in km/s; only if the snapshot has it

  /// Turns momentum into velocity. The filtered density can fall below nothing, so voids have a floor.
  float velocity(int i) const { return momentum[i] / std::max(1 + density[i], 0.3F); }
};

/// Returns false, and does nothing, if the points lie outside this slice. `step` is a hint: how much
/// farther the strip will be sampled next.
bool sample_strip(const Scene& scene, const SnapshotSlice& slice, const Strip& strip, double distance,
                  StripSample& sample, double step = 0);

}  // namespace pp
