#pragma once

#include <complex>
#include <cstdint>
#include <span>
#include <vector>

#include "libpp/core/random.hpp"
#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// The next a_lm of a Gaussian field whose C_l is 1.
inline std::complex<float> unit_harmonic(int m, Random& random) {
  const auto size = static_cast<float>(random.uniform());
  const auto phase = static_cast<float>(2 * kPi * random.uniform());
  const std::complex<float> value = std::polar(std::sqrt(-std::log(size)), phase);
  return m == 0 ? std::sqrt(2.0F) * value.real() : value;
}

/// One of several independent Gaussian fields.
struct GaussianPart {
  std::uint32_t stream;
  std::vector<double> amplitudes;  // their squares are C_l, from l = 0; each part has as many
};

/// Adds the sum of some parts, sampled at this rank's pixel centres. A part's a_lm over its amplitude depends
/// on the seed, the stream, l and m alone. It does not communicate.
void add_gaussian_field(const PixelSet& pixels, std::uint64_t seed, std::span<const GaussianPart> parts,
                        std::span<float> values);

}  // namespace pp
