// The cosmic infrared background: the halo model of Shang et al. (2012) with the parameters of Viero et al.
// (2013), as in WebSky. There are hundreds of millions of satellites, so all that each needs is tabulated.
#include <limits>
#include <ppsky/plugin.hpp>

#include "cib/satellites.hpp"

namespace models {
namespace {

constexpr double kLog10 = std::numbers::ln10;

/// Sigma(m) in Msun, of ln m.
double effective_mass(double log_mass) {
  constexpr double kVariance = 0.3;
  const double offset = log_mass / kLog10 - 12.3;
  return std::exp(log_mass - offset * offset / (2 * kVariance)) / std::sqrt(2 * kPi * kVariance);
}

/// Phi(z) Theta(nu, z) / (1 + z) in 1/GHz, at an observed frequency: a grey body that turns into a power law.
double spectrum(double ghz, double z) {
  constexpr double kBeta = 1.6;
  constexpr double kArea = 62.99277;  // Gamma(4 + beta) zeta(4 + beta)
  constexpr double kTurn = 6.28830;   // where the grey body's slope is -1.7
  const double per_ghz = kKelvinPerGhz / (20.7 * std::pow(1 + z, 0.2));
  const double u = per_ghz * ghz * (1 + z);
  const double grey = std::min(u, kTurn);
  const double shape = std::pow(grey, 3 + kBeta) / std::expm1(grey) * std::pow(u / grey, -1.7);
  return std::pow(1 + std::min(z, 2.0), 2.4) * per_ghz * shape / kArea / (1 + z);
}

}  // namespace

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
      {"min_satellite_mass", PPSKY_NUMBER, "1e11", "Msun", "The lightest subhalo that holds a satellite"}};

  explicit Cib(ppsky::Setup& setup)
      : host_(setup.host()),
        frequencies_(setup.list("frequencies")),
        satellites_(setup.boolean("satellites")),
        log_lightest_(std::log(setup.positive("min_satellite_mass"))) {
    if (frequencies_.empty()) throw std::invalid_argument("frequencies needs at least one value");
    if (log_lightest_ < kLightest) throw std::invalid_argument("min_satellite_mass must be at least 1e9");
    constexpr double kMegajanskyGhz = 1e-11;  // in W/m^2
    scale_ = setup.positive("l0") * kSolarLuminosity / (4 * kPi * kMpc * kMpc) / kMegajanskyGhz;
    for (const double ghz : frequencies_) {
      setup.add_map_at(ghz, "MJy/sr", "CIB");
      spectra_.emplace_back(0, kTabulatedRedshift, 2048, [ghz](double z) { return spectrum(ghz, z); });
    }
    read_cuts(setup.list("flux_cut_jy"));
  }

  double radius(double mass, double z) const { return satellites_ ? host_.halo_radius(mass, z) : 0; }

  void points(const ppsky::Halo& halo, ppsky::Points& points) const {
    const double log_mass = std::log(halo.mass());
    const double mean = satellites_ ? masses_.count(log_mass - log_lightest_) : 0;
    const Galaxies galaxies(1 + halo.poisson("satellite count", mean), frequencies_.size());
    galaxies.east[0] = galaxies.north[0] = 0;
    galaxies.weight[0] = effective_mass(log_mass);
    if (galaxies.weight.size() > 1) draw_satellites(halo, log_mass, mean, galaxies);
    set_fluxes(halo, galaxies);
    points.add(galaxies.east, galaxies.north, galaxies.flux);
  }

 private:
  static constexpr double kTabulatedRedshift = 8;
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

  void read_cuts(const std::vector<double>& jansky) {
    if (jansky.size() > 1 && jansky.size() != frequencies_.size()) {
      throw std::invalid_argument("flux_cut_jy needs one flux, or one for each frequency");
    }
    cuts_.assign(frequencies_.size(), std::numeric_limits<double>::infinity());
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
    const size_t maps = frequencies_.size();
    for (size_t map = 0; map < maps; ++map) {
      const double per_mass = dilution * (z < kTabulatedRedshift ? spectra_[map](static_cast<float>(z))
                                                                 : spectrum(frequencies_[map], z));
      const double cut = cuts_[map];
      for (size_t i = 0; i < galaxies.weight.size(); ++i) {
        const double flux = per_mass * galaxies.weight[i];
        galaxies.flux[i * maps + map] = flux > cut ? 0 : flux;
      }
    }
  }

  ppsky::Host host_;
  std::vector<double> frequencies_;
  bool satellites_;
  double log_lightest_;
  double log_h_over_pivot_ = std::log(host_->h / 2e12);
  double scale_ = 0;
  std::vector<double> cuts_;  // MJy
  std::vector<Curve> spectra_;
  SubhaloMasses masses_;
  SatelliteOrbits orbits_;
  Curve effective_mass_{kLightest, 17 * kLog10, 1024, effective_mass};
};

}  // namespace models

PPSKY_PLUGIN(models::Cib)
