#pragma once

#include <cstdint>
#include <vector>

#include "maps/observe/cmb_spectra.hpp"
#include "maps/observe/lensing.hpp"

namespace pp {

/// The streams of Purpose::kGaussianSky that an observation uses. The values are part of what a seed means.
enum ObservationStream : std::uint32_t {
  kTemperatureStream = 0x100,
  kEStream,
  kBStream,
  kLensStream,
  kFineEStream,
  kFineBStream,
  kNoiseStream,
};

/// The last multipole of the CMB and of its lens. It leaves room below the pixels' limit for the power that
/// lensing moves up.
int cmb_l_max(std::int64_t nside);

/// A seed gives the same a_lm whatever l_max is.
SkyAlm draw_cmb(const CmbSpectra& spectra, int l_max, std::uint64_t seed);

/// Collective. The potential of a convergence map of pixel means, which may be null. Where the map ends, on
/// the sky or at 2 Nside, a Gaussian field with the spectra's kk goes on.
Alm lens_potential(const PixelSet& pixels, const std::vector<float>* convergence, const CmbSpectra& spectra,
                   std::uint64_t seed);

/// Adds, as Gaussian fields, the E and B that lensing would make from multipoles beyond the sky's last.
void add_fine_lensing(const CmbSpectra& spectra, std::uint64_t seed, SkyAlm& sky);

/// Collective. The lensed sky in harmonics, which hold within `margin` radians of the pixels.
SkyAlm lensed_harmonics(const SkyAlm& sky, const Alm& potential, const PixelSet& pixels, double margin);

}  // namespace pp
