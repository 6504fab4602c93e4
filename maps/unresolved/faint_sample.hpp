#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "maps/unresolved/emission.hpp"
#include "maps/unresolved/tracers.hpp"

namespace pp {

/// The sampled halos of one decade of mass.
struct FaintDecade {
  static constexpr int kKinds = MassBins::kInDecade / 2;

  int index;
  std::array<float, TracerSample::kCount> rates;  // for each steradian and unit of each tracer's density
  /// By kind and then by tracer: the share of its halos up to that kind.
  std::array<std::array<float, kMostLanes>, kKinds> below;
};

/// What one sampled halo adds to an output, by kind.
struct FaintSignals {
  struct Signal {
    float median = 0, log_scatter = 0, scatter = 0, per_velocity = 0;
  };

  std::array<Signal, FaintKind::kCount> kinds{};
  bool is_lognormal = true;  // no kind has the last two
};

/// Names the random numbers of a strip's faint halos. Each block of pixels and each decade of mass has its
/// own, so they depend on neither the cone nor the plugins.
struct FaintKey {
  std::array<std::uint32_t, 4> steps;
  std::uint32_t tile, ring, first_pixel;
};

/// The faint halos of one strip, as columns. Only the first `count` entries are halos.
struct FaintSample {
  void draw(const FaintKey& key, std::span<const FaintDecade> decades, float pixel_area, const Strip& strip,
            const TracerSample& tracers);
  /// Puts each halo in one of the steps whose sum it was drawn from, and gives it the flow there.
  void find_velocities(std::span<const TracerSample> steps);
  void find_signals(const FaintSignals& signals);

  int count = 0;
  std::vector<std::int32_t> pixel, kind, tracer;
  std::vector<float> normal;  // its scatter
  std::vector<float> depth;   // in the steps, from 0 to 1
  std::vector<float> weight;  // turns its signals into the pixel's
  std::vector<float> velocity, signal;
};

}  // namespace pp
