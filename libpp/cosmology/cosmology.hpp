#pragma once

#include "libpp/core/table.hpp"
#include "libpp/cosmology/background.hpp"
#include "libpp/cosmology/power_spectrum.hpp"

namespace pp {

/// A background, its linear power spectrum and the halo statistics that follow. Masses are M200m in Msun.
/// Safe to read from any thread.
class Cosmology : public Background {
 public:
  /// With the Eisenstein & Hu spectrum.
  explicit Cosmology(const CosmologyParameters& parameters = {});
  /// With this spectrum at its own amplitude.
  Cosmology(const CosmologyParameters& parameters, PowerSpectrum power);

  const PowerSpectrum& power() const { return power_; }
  /// The linear rms at z = 0 in a top hat that holds this mass.
  double sigma(double mass) const;
  /// Tinker et al. (2008): dn/dln M per comoving Mpc^3.
  double mass_function(double mass, double z) const;
  /// Its integral, n(>M). It takes about 20 microseconds, so tabulate it for inner loops.
  double abundance_above(double mass, double z) const;
  /// Tinker et al. (2010).
  double bias(double mass, double z) const;

 private:
  PowerSpectrum power_;
  Table log_sigma_;  // of ln M
};

}  // namespace pp
