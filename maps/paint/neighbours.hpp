#pragma once

#include <span>
#include <vector>

#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// Gaussians in the chord between two pixels, which end at `cut`. Each acts on a share of each pixel.
struct PixelKernel {
  struct Gaussian {
    double sigma, share;
  };

  std::vector<Gaussian> gaussians;
  double cut;
  double own = 1;  // the weight of the pixel itself
};

/// Collective. Adds to each target pixel its source pixel, and the kernel's weight of each neighbour's
/// difference from it. As the weights go with the neighbour's area, that keeps a map's integral, and a
/// constant map, exactly.
void add_through_neighbours(const PixelSet& source_pixels, std::span<const SkyMap> sources,
                            const PixelKernel& kernel, const PixelSet& target_pixels,
                            std::span<SkyMap> targets);

}  // namespace pp
