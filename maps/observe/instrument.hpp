#pragma once

#include <cstdint>
#include <string>

#include "maps/observe/lensing.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// A Gaussian beam's standard deviation in radians.
double beam_sigma(double fwhm_arcmin);

/// The sky through a beam, at the pixels' centres.
Stokes through_beam(SkyAlm sky, double fwhm_arcmin, const PixelSet& pixels);

/// Collective. A map, smoothed as the painter's own beam does. Beyond a patch it is taken to have its mean.
SkyMap through_beam(SkyMap map, double fwhm_arcmin, const PixelSet& pixels);

/// Adds white noise of this level to T, and sqrt(2) times as much to Q and U. It depends on the seed, the
/// band's name and the pixel alone.
void add_noise(double uk_arcmin, std::uint64_t seed, const std::string& band, const PixelSet& pixels,
               Stokes& maps);

}  // namespace pp
