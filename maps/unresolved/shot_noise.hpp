#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "maps/pixels/foreground_lens.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"
#include "maps/unresolved/shells.hpp"
#include "maps/unresolved/source.hpp"

namespace pp {

/// Turns uniform 32-bit numbers into Poisson counts by inverting their distribution, so that equal numbers
/// give counts that rise and fall together whatever the means.
class PoissonQuantiles {
 public:
  explicit PoissonQuantiles(double mean);

  /// The count less its mean.
  float excess(std::uint32_t bits) const {
    std::uint32_t i = guide_[bits >> kGuideShift];
    while (bits > highest_[i]) ++i;
    return lowest_excess_ + static_cast<float>(i);
  }

 private:
  static constexpr int kGuideShift = 21;

  float lowest_excess_;
  std::vector<std::uint32_t> highest_;  // the largest number that gives each count
  std::vector<std::uint32_t> guide_;    // where the search starts
};

/// Adds the scatter of a shell's faint halos about their mean. In each pixel and range of mass, a Poisson
/// number of equal sources has the variance of the real ones; all maps without channels share the random
/// numbers. A lens makes them fewer and brighter.
void add_shot_noise(std::uint64_t seed, const Shell& shell, std::span<const DiffuseSource> sources,
                    const PixelSet& pixels, std::span<SkyMap> maps, const ForegroundLens* lens = nullptr);

}  // namespace pp
