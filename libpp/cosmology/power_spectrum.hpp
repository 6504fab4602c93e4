#pragma once

#include <functional>
#include <vector>

#include "libpp/cosmology/parameters.hpp"

namespace pp {

/// The Fourier transform of a unit top-hat sphere, at x = k R.
double top_hat_window(double x);

/// The linear matter power spectrum at z = 0: k in 1/Mpc, P in Mpc^3. With massive neutrinos it is that of
/// cold dark matter and baryons.
class PowerSpectrum {
 public:
  explicit PowerSpectrum(std::function<double(double)> power);
  /// Eisenstein & Hu (1998) with baryon wiggles, scaled to the parameters' sigma8.
  static PowerSpectrum eisenstein_hu(const CosmologyParameters& parameters);
  /// Log-log interpolation of a table with rising k and positive P, at the table's own amplitude. Beyond its
  /// ends it follows the Eisenstein & Hu shape, joined to the end rows.
  static PowerSpectrum from_table(const std::vector<double>& k, const std::vector<double>& power,
                                  const CosmologyParameters& parameters);

  double operator()(double k) const { return k > 0 ? scale_ * power_(k) : 0; }
  /// The rms in a top hat of this radius in Mpc.
  double sigma(double radius) const;
  /// The rms under any window W(k R) that falls at least as fast as a top hat's.
  double sigma(double radius, const std::function<double(double)>& window) const;
  /// The sigma8 of all matter, neutrinos included, that goes with this spectrum.
  double sigma8(const CosmologyParameters& parameters) const;
  /// So that sigma8() is that of the parameters.
  PowerSpectrum scaled_to(const CosmologyParameters& parameters) const;
  /// So that its own rms in 8 Mpc/h is this.
  PowerSpectrum scaled_to(double sigma8, double h) const;

 private:
  std::function<double(double)> power_;
  std::vector<double> variance_;  // in each of the steps of ln k over which sigma is summed
  double scale_ = 1;
};

}  // namespace pp
