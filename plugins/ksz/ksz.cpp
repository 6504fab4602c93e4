// The kinetic Sunyaev-Zel'dovich effect: the optical depth, weighted by the velocity.
#include "common/electrons.hpp"

namespace models {

struct Ksz : Electrons {
  static constexpr ppsky::About kAbout{"ksz", "Kinetic SZ effect of halos (Battaglia 2016) and the field",
                                       1e10, PPSKY_NEEDS_VELOCITY};
  /// Receding gas is cold.
  static constexpr double kPerVelocity = -kCmbMicrokelvin / kSpeedOfLight;

  explicit Ksz(ppsky::Setup& setup) : Electrons(setup) {
    setup.add_map("", "uK_CMB", "Kinetic SZ");
    setup.add_spectrum(ppsky::cmb_intensity);
  }

  static void amplitudes(const ppsky::Halo& halo, std::span<double> per_map) {
    per_map[0] = kPerVelocity * halo.radial_velocity();
  }

  void matter(double z, std::span<double> /*at_rest*/, std::span<double> per_velocity) const {
    per_velocity[0] = kPerVelocity * mean_depth(z);
  }
};

}  // namespace models

PPSKY_PLUGIN(models::Ksz)
