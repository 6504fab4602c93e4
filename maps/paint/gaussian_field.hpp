#pragma once

#include <cstdint>
#include <span>

#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// Adds a Gaussian field with the spectrum c_ell[0..l_max], sampled at this rank's pixel centres. Each a_lm
/// depends on the seed, l and m alone. It does not communicate.
void add_gaussian_field(const PixelSet& pixels, std::uint64_t seed, std::span<const double> c_ell,
                        std::span<float> values);

}  // namespace pp
