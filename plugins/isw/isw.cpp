// The integrated Sachs-Wolfe effect in linear theory: photons gain energy in a potential well that decays.
#include <ppsky/plugin.hpp>

#include "common/physics.hpp"

namespace models {

struct Isw {
  static constexpr ppsky::About kAbout{"isw", "Integrated Sachs-Wolfe effect of the linear potential",
                                       /*min_mass, above any halo's=*/1e17};

  explicit Isw(ppsky::Setup& setup) : host(setup.host()) {
    if (host->with_matter == 0) {
      throw std::invalid_argument("it needs the density field, which a catalogue alone does not give");
    }
    setup.add_map("", "uK_CMB", "Integrated Sachs-Wolfe effect", PPSKY_PART_OF_CMB);
    setup.add_spectrum(ppsky::cmb_intensity);
  }

  /// Massive neutrinos cluster on these scales, but slow the host's growth by a power (Bond et al. 1980).
  void potential_weights(double z, std::span<double> per_map) const {
    const double matter = host->omega_m + host->omega_nu;
    const double slowing = (std::sqrt(25 - 24 * host->omega_nu / matter) - 1) / 4;
    const double growth = std::pow(host.growth(z), 1 / slowing), rate = host.growth_rate(z) / slowing;
    const double today = 100 * host->h / kSpeedOfLight;
    const double decay = host.hubble(z) / kSpeedOfLight * (1 - rate) * growth;
    per_map[0] = kCmbMicrokelvin * 3 * matter * today * today * decay;
  }

  ppsky::Host host;
};

}  // namespace models

PPSKY_PLUGIN(models::Isw)
