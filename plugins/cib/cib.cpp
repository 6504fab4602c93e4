// The cosmic infrared background: the halo model of Shang et al. (2012) with the parameters of Viero et al.
// (2013), as in WebSky. There are hundreds of millions of satellites, so all that each needs is tabulated.
#include <limits>
#include <mutex>
#include <ppsky/plugin.hpp>

#include "cib/emission.hpp"
#include "cib/satellites.hpp"

namespace models {

class Cib {
 public:
  static constexpr ppsky::About kAbout{
      "cib", "Cosmic infrared background (Shang et al. 2012, Viero et al. 2013)", 1e12};
  static constexpr ppsky::Parameter kParameters[] = {
      {"frequencies", PPSKY_LIST, "[217, 353, 545]", "GHz", "The observed frequencies"},
      {"flux_cut_jy", PPSKY_LIST, "[]", "Jy",
       "Leave out brighter galaxies: one flux, or one for each frequency"},
      {"l0", PPSKY_NUMBER, "0.0142", "Lsun/Msun", "The luminosity scale; every map is proportional to it"},
      {"satellites", PPSKY_BOOLEAN, "true", "", "Add satellites to each halo's central galaxy"},
      {"min_satellite_mass", PPSKY_NUMBER, "1e11", "Msun", "The lightest subhalo that holds a satellite"},
      {"peak_mass", PPSKY_NUMBER, "1.9952623e12", "Msun", "The mass that shines most for each Msun"},
      {"mass_variance", PPSKY_NUMBER, "0.3", "dex^2", "The width of that peak"},
      {"evolution", PPSKY_NUMBER, "2.4", "", "The luminosity's power of 1 + z"},
      {"plateau_redshift", PPSKY_NUMBER, "2", "", "Where that evolution stops"},
      {"dust_temperature", PPSKY_NUMBER, "20.7", "K", "At z = 0"},
      {"temperature_evolution", PPSKY_NUMBER, "0.2", "", "The dust temperature's power of 1 + z"},
      {"emissivity_index", PPSKY_NUMBER, "1.6", "", "The grey body's beta"}};
  static constexpr ppsky::Default kObservingDefaults[] = {{"frequencies", "[]"}};

  explicit Cib(ppsky::Setup& setup)
      : host_(setup.host()),
        emission_(setup),
        bands_(setup.bands(setup.list("frequencies"))),
        satellites_(setup.boolean("satellites")),
        log_lightest_(std::log(setup.positive("min_satellite_mass"))) {
    if (bands_.empty()) throw std::invalid_argument("frequencies needs at least one value");
    if (log_lightest_ < kLightest) throw std::invalid_argument("min_satellite_mass must be at least 1e9");
    constexpr double kMegajanskyGhz = 1e-11;  // in W/m^2
    scale_ = setup.positive("l0") * kSolarLuminosity / (4 * kPi * kMpc * kMpc) / kMegajanskyGhz;
    for (const ppsky::Band& band : bands_) setup.add_band_map(band, "MJy/sr", "CIB");
    read_cuts(setup.list("flux_cut_jy"));
  }

  double radius(double mass, double z) const { return satellites_ ? host_.halo_radius(mass, z) : 0; }

  void points(const ppsky::Halo& halo, ppsky::Points& points) const {
    const double log_mass = std::log(halo.mass());
    const double mean = satellites_ ? masses_.count(log_mass - log_lightest_) : 0;
    const Galaxies galaxies(1 + halo.poisson("satellite count", mean), bands_.size());
    galaxies.east[0] = galaxies.north[0] = 0;
    galaxies.weight[0] = emission_.effective_mass(log_mass);
    if (galaxies.weight.size() > 1) draw_satellites(halo, log_mass, mean, galaxies);
    set_fluxes(halo, galaxies);
    points.add(galaxies.east, galaxies.north, galaxies.flux);
  }

 private:
  static constexpr double kTabulatedRedshift = 8;
  static constexpr double kLog10 = std::numbers::ln10;
  static constexpr double kLightest = 9 * kLog10 - 1e-9;

  /// The central galaxy, then the satellites, in memory that a thread keeps from halo to halo.
  struct Galaxies {
    Galaxies(size_t count, size_t maps) {
      thread_local std::vector<double> memory;
      if (memory.size() < (5 + maps) * count) memory.resize((5 + maps) * count);
      const std::span all(memory);
      east = all.subspan(0, count);
      north = all.subspan(count, count);
      weight = all.subspan(2 * count, count);
      numbers = all.subspan(3 * count, 2 * (count - 1));
      flux = all.subspan(5 * count, maps * count);
    }

    std::span<double> east, north, weight, numbers, flux;
  };

  double spectrum(const ppsky::Band& band, double z) const {
    return band.intensity([&](double ghz) { return emission_.spectrum(ghz, z); });
  }

  /// Tabulated at first use, which a dry run never reaches.
  const std::vector<Curve>& spectra() const {
    std::call_once(tabulated_, [this] {
      for (const ppsky::Band& band : bands_)
        spectra_.emplace_back(0, kTabulatedRedshift, 2048, [&](double z) { return spectrum(band, z); });
    });
    return spectra_;
  }

  void read_cuts(const std::vector<double>& jansky) {
    if (jansky.size() > 1 && jansky.size() != bands_.size()) {
      throw std::invalid_argument("flux_cut_jy needs one flux, or one for each frequency");
    }
    cuts_.assign(bands_.size(), std::numeric_limits<double>::infinity());
    for (size_t map = 0; map < cuts_.size() && !jansky.empty(); ++map) {
      cuts_[map] = 1e-6 * jansky[map % jansky.size()];
      if (cuts_[map] <= 0) throw std::invalid_argument("flux_cut_jy must be positive; [] turns it off");
    }
  }

  void draw_satellites(const ppsky::Halo& halo, double log_mass, double mean,
                       const Galaxies& galaxies) const {
    // Duffy's virial fit, which WebSky applies to M200m.
    const double fit =
        7.85 * std::exp(-0.081 * (log_mass + log_h_over_pivot_) - 0.71 * std::log(1 + halo.redshift()));
    const double concentration = std::min(fit, SatelliteOrbits::kHighestConcentration);
    const auto enclosed = static_cast<float>(nfw_mass(concentration));
    const double scale_radius = radius(halo.mass(), halo.redshift()) / concentration;
    halo.uniform("satellites", galaxies.numbers);
    // Short loops let the processor overlap their look-ups.
    const size_t count = galaxies.weight.size();
    for (size_t i = 1; i < count; ++i) {
      const float depth = masses_.depth(static_cast<float>(galaxies.numbers[2 * i - 2] * mean));
      galaxies.weight[i] = effective_mass_(static_cast<float>(log_mass) - depth);
    }
    for (size_t i = 1; i < count; ++i) {
      const auto [east, north] = orbits_.place(galaxies.numbers[2 * i - 1], enclosed);
      galaxies.east[i] = scale_radius * east;
      galaxies.north[i] = scale_radius * north;
    }
  }

  void set_fluxes(const ppsky::Halo& halo, const Galaxies& galaxies) const {
    const double z = halo.redshift();
    const double dilution = scale_ / (halo.distance() * halo.distance());
    const size_t maps = bands_.size();
    const std::vector<Curve>& curves = spectra();
    for (size_t map = 0; map < maps; ++map) {
      const double per_mass =
          dilution * (z < kTabulatedRedshift ? curves[map](static_cast<float>(z)) : spectrum(bands_[map], z));
      const double cut = cuts_[map];
      for (size_t i = 0; i < galaxies.weight.size(); ++i) {
        const double flux = per_mass * galaxies.weight[i];
        galaxies.flux[i * maps + map] = flux > cut ? 0 : flux;
      }
    }
  }

  ppsky::Host host_;
  DustEmission emission_;
  std::vector<ppsky::Band> bands_;
  bool satellites_;
  double log_lightest_;
  double log_h_over_pivot_ = std::log(host_->h / 2e12);
  double scale_ = 0;
  std::vector<double> cuts_;  // MJy
  mutable std::once_flag tabulated_;
  mutable std::vector<Curve> spectra_;
  SubhaloMasses masses_;
  SatelliteOrbits orbits_;
  Curve effective_mass_{kLightest, 17 * kLog10, 1024,
                        [this](double log_mass) { return emission_.effective_mass(log_mass); }};
};

}  // namespace models

PPSKY_PLUGIN(models::Cib)
