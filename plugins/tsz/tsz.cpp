// The thermal Sunyaev-Zel'dovich effect, from the pressure profile of Battaglia et al. (2012).
#include <algorithm>

#include "common/battaglia.hpp"
#include "common/curve.hpp"
#include "tsz/spectrum.hpp"

namespace models {

class Tsz : public GasHalo {
 public:
  static constexpr ppsky::About kAbout{"tsz", "Thermal SZ effect: Compton y (Battaglia et al. 2012)", 1e12};
  static constexpr ppsky::Parameter kParameters[] = {
      {"frequencies", PPSKY_LIST, "[]", "GHz", "Also write the temperature change at these frequencies"},
      kTruncation,
      kMassConversion,
      {"relativistic", PPSKY_BOOLEAN, "false", "", "Give each halo the spectrum of its own gas temperature"},
      {"p0", PPSKY_LIST, "[18.1, 0.154, -0.758]", "",
       "The pressure's amplitude, and its powers of mass and 1 + z"},
      {"xc", PPSKY_LIST, "[0.497, -0.00865, 0.731]", "R200c", "Its core radius, likewise"},
      {"beta", PPSKY_LIST, "[4.35, 0.0393, 0.415]", "", "Its outer slope, likewise"}};

  explicit Tsz(ppsky::Setup& setup)
      : GasHalo(setup),
        relativistic_(setup.boolean("relativistic")),
        p0_(power_law(setup, "p0")),
        xc_(power_law(setup, "xc")),
        beta_(power_law(setup, "beta")) {
    setup.add_map("", "", "Compton y");
    const std::vector<double> frequencies = setup.list("frequencies");
    if (relativistic_) {
      for (const ppsky::Band& band : setup.bands(frequencies)) {
        setup.add_band_map(band, "uK_CMB", "Relativistic thermal SZ");
        spectra_.emplace_back(0, std::sqrt(kHottest), 96,
                              [&](double root) { return temperature(band, root * root); });
      }
      return;
    }
    // One spectrum serves every halo, so the bands need no maps of their own.
    setup.add_spectrum([](double ghz) { return sz_temperature(ghz, 0) * ppsky::cmb_intensity(ghz); });
    for (const double ghz : frequencies) {
      setup.add_map_at(ghz, "uK_CMB", "Thermal SZ");
      factors_.push_back(sz_temperature(ghz, 0));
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
    const auto fit = [scaled = scaling(mass200c, z)](const PowerLaw& law) {
      return scaled(law[0], law[1], law[2]);
    };
    const double scale = kThomson / kElectronEnergy * proper_mpc * kElectronShare * p200 * fit(p0_);
    return [scale, core = comoving * fit(xc_), beta = fit(beta_)](double r) {
      return scale * std::exp(-0.3 * std::log(r / core) - beta * std::log(1 + r / core));
    };
  }

  void amplitudes(const ppsky::Halo& halo, std::span<double> per_map) const {
    std::ranges::copy(factors_, per_map.begin());
    if (!relativistic_) return;
    const auto root = static_cast<float>(std::sqrt(gas_temperature(halo.mass(), halo.redshift())));
    for (size_t i = 0; i < spectra_.size(); ++i) per_map[i + 1] = spectra_[i](root);
  }

 private:
  using PowerLaw = std::array<double, 3>;
  static constexpr double kHottest = 50;  // keV

  static PowerLaw power_law(const ppsky::Setup& setup, const std::string& name) {
    const std::vector<double> values = setup.list(name.c_str());
    if (values.size() != 3 || values[0] <= 0) {
      throw std::invalid_argument(name +
                                  " needs three numbers: a positive value, and its powers of mass and 1 + z");
    }
    return {values[0], values[1], values[2]};
  }

  /// In uK_CMB for each unit of y.
  static double temperature(const ppsky::Band& band, double kev) {
    constexpr double kHighestGhz = 5000;  // far above any scattered photon
    return band.temperature([kev](double ghz) {
      return ghz < kHighestGhz ? sz_temperature(ghz, kev) * ppsky::cmb_intensity(ghz) : 0;
    });
  }

  /// In keV, weighted by y: the fit of Lee et al. (2022).
  double gas_temperature(double mass, double z) const {
    const double m = m200c(mass, z) / 1e14;
    const double e = host().hubble(z) / (100 * host()->h);
    return 1.426 * std::cbrt(e * e) * std::pow(m, 0.566 + 0.024 * std::log10(m));
  }

  bool relativistic_;
  PowerLaw p0_, xc_, beta_;
  std::vector<double> factors_{1.0};
  std::vector<Curve> spectra_;  // of the temperature's root
};

}  // namespace models

PPSKY_PLUGIN(models::Tsz)
