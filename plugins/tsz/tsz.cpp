// The thermal Sunyaev-Zel'dovich effect, from the pressure profile of Battaglia et al. (2012).
#include <algorithm>

#include "common/battaglia.hpp"

namespace models {

class Tsz : public GasHalo {
 public:
  static constexpr ppsky::About kAbout{"tsz", "Thermal SZ effect: Compton y (Battaglia et al. 2012)", 1e12};
  static constexpr ppsky::Parameter kParameters[] = {
      {"frequencies", PPSKY_LIST, "[]", "GHz", "Also write the temperature change at these frequencies"},
      kTruncation,
      kMassConversion};

  explicit Tsz(ppsky::Setup& setup) : GasHalo(setup) {
    setup.add_map("", "", "Compton y");
    for (const double ghz : setup.list("frequencies")) {
      setup.add_map_at(ghz, "uK_CMB", "Thermal SZ");
      const double u = kKelvinPerGhz * ghz / (1e-6 * kCmbMicrokelvin);
      factors_.push_back(kCmbMicrokelvin * (u / std::tanh(u / 2) - 4));
    }
  }

  auto profile(double mass, double z) const {
    const double mass200c = m200c(mass, z);
    const double comoving = r200c(mass200c, z);
    const double proper_mpc = kMpc / (1 + z);
    const double density = host().critical_density(z) * kSolarMass / (kMpc * kMpc * kMpc);
    const double p200 =
        100 * kGravity * mass200c * kSolarMass * density * baryon_share() / (comoving * proper_mpc);
    constexpr double kElectronShare = (2 + 2 * kHydrogenFraction) / (3 + 5 * kHydrogenFraction);
    const auto fit = scaling(mass200c, z);
    const double scale =
        kThomson / kElectronEnergy * proper_mpc * kElectronShare * p200 * fit(18.1, 0.154, -0.758);
    return [scale, core = comoving * fit(0.497, -0.00865, 0.731), beta = fit(4.35, 0.0393, 0.415)](double r) {
      return scale * std::exp(-0.3 * std::log(r / core) - beta * std::log(1 + r / core));
    };
  }

  void amplitudes(const ppsky::Halo& /*halo*/, std::span<double> per_map) const {
    std::ranges::copy(factors_, per_map.begin());
  }

 private:
  std::vector<double> factors_{1.0};
};

}  // namespace models

PPSKY_PLUGIN(models::Tsz)
