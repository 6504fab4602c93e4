#pragma once

#include <cstddef>
#include <optional>
#include <vector>

namespace pp {

/// The multipoles from `low` to `high`, both included.
struct EllBand {
  std::size_t low, high;

  double centre() const { return static_cast<double>(low + high) / 2; }
};

/// Bands about a tenth wide, from ell = 2 to the end of a spectrum of this length.
std::vector<EllBand> ell_bands(std::size_t length);

/// The mean of ell (ell + 1) C_ell / 2 pi in each band.
std::vector<double> band_powers(const std::vector<EllBand>& bands, const std::vector<double>& spectrum);

/// A periodic box, laid side by side between two distances. All in Mpc.
struct RepeatedBox {
  double size, near, far;
};

/// A band power's standard deviation over its value, for a Gaussian field.
double relative_error(const EllBand& band, double sky_fraction, const std::optional<RepeatedBox>& box);

}  // namespace pp
