// The lensing convergence in the Born approximation, with the halos of Stein et al. (2020).
#include <algorithm>
#include <ppsky/plugin.hpp>

#include "common/physics.hpp"
#include "kappa/sources.hpp"

namespace models {

class Kappa {
 public:
  static constexpr ppsky::About kAbout{"kappa", "Lensing convergence of halos (NFW) and the field", 1e10};
  static constexpr ppsky::Parameter kParameters[] = {
      {"source_redshift", PPSKY_NUMBER, "1089", "", "The redshift of the lensed source"},
      {"concentration", PPSKY_NUMBER, "7", "", "R200m over the NFW scale radius"},
      {"gaussian_beyond", PPSKY_BOOLEAN, "false", "",
       "Add the matter between z_max and the source as a Gaussian field"},
      {"nz_redshifts", PPSKY_LIST, "[]", "",
       "In place of source_redshift: where the sources' dN/dz is given"},
      {"nz_counts", PPSKY_LIST, "[]", "", "dN/dz there, at any scale; it is linear in between"},
      {"shear", PPSKY_BOOLEAN, "false", "", "Also write the shear's two components"}};
  static constexpr ppsky::Default kObservingDefaults[] = {{"gaussian_beyond", "true"}};

  explicit Kappa(ppsky::Setup& setup)
      : host_(setup.host()), concentration_(setup.positive("concentration")), sources_(setup) {
    const double source = sources_.farthest_redshift();
    const uint32_t role = source > 1000 && source < 1200 ? PPSKY_LENSES_CMB : 0;
    setup.add_map("", "", "Lensing convergence", host_->with_matter != 0 ? PPSKY_ZERO_MEAN | role : 0);
    if (setup.boolean("shear")) {
      setup.add_map("gamma1", "", "Shear along the meridian", PPSKY_SHEAR);
      setup.add_map("gamma2", "", "Shear at 45 degrees from south to east", PPSKY_SHEAR);
    }
    if (setup.boolean("gaussian_beyond")) setup.add_gaussian_matter(source);
  }

  double radius(double mass, double z) const { return 2 * host_.halo_radius(mass, z); }

  /// NFW inside R200m, and falling as 1 / r^2 outside.
  auto profile(double mass, double z) const {
    const double c = concentration_;
    return [c, scale = kernel(z) * 200 * c * c / (3 * nfw_mass(c)),
            r200 = host_.halo_radius(mass, z)](double r) {
      const double s = r / r200;
      const double root = s < 1 ? 1 + c * s : 1 + c;
      return scale / (s * std::max(s, 1.0) * root * root);
    };
  }

  static void amplitudes(const ppsky::Halo& /*halo*/, std::span<double> per_map) {
    std::ranges::fill(per_map.subspan(1), 0);
  }

  double compensation(double z) const { return kCompensationDensity * kernel(z); }

  void matter(double z, std::span<double> at_rest, std::span<double> /*per_velocity*/) const {
    at_rest[0] = kernel(z);
  }

 private:
  double kernel(double z) const {
    const double distance = std::max(host_.distance(z), 0.0);
    const double hubble = 100 * host_->h / kSpeedOfLight;
    return 1.5 * host_->omega_m * hubble * hubble * (1 + z) * distance * sources_.efficiency(distance);
  }

  ppsky::Host host_;
  double concentration_;
  SourcePlanes sources_;
};

}  // namespace models

PPSKY_PLUGIN(models::Kappa)
