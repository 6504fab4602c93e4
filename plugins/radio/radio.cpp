// Radio galaxies: the counts of Tucci et al. (2011), shared among halos as FR I sources are in Sehgal et al.
// (2010).
#include <ppsky/plugin.hpp>

#include "common/curve.hpp"
#include "common/physics.hpp"
#include "radio/counts.hpp"

namespace models {

class Radio {
 public:
  static constexpr ppsky::About kAbout{"radio", "Radio galaxies, with the counts of Tucci et al. (2011)",
                                       1e13};
  static constexpr ppsky::Parameter kParameters[] = {
      {"frequencies", PPSKY_LIST, "[90, 150]", "GHz", "The observed frequencies"},
      {"index", PPSKY_NUMBER, "-0.76", "", "The mean slope of flux with frequency below 25 mJy"},
      {"bright_index", PPSKY_NUMBER, "-0.5", "", "The mean slope of brighter sources"},
      {"index_scatter", PPSKY_NUMBER, "0.3", "", "The slope's standard deviation"}};
  static constexpr ppsky::Default kObservingDefaults[] = {{"frequencies", "[]"}};

  explicit Radio(ppsky::Setup& setup)
      : host_(setup.host()),
        lightest_(std::max(setup.number("min_mass"), host_->draw_mass)),
        index_(setup.number("index")),
        bright_index_(setup.number("bright_index")),
        scatter_(setup.number("index_scatter")),
        per_weight_(counts_.total() / total_weight()) {
    if (std::abs(index_) > 2 || std::abs(bright_index_) > 2) {
      throw std::invalid_argument("index and bright_index must be from -2 to 2");
    }
    if (scatter_ < 0 || scatter_ > 0.5) throw std::invalid_argument("index_scatter must be from 0 to 0.5");
    for (const ppsky::Band& band : setup.bands(setup.list("frequencies"))) {
      setup.add_band_map(band, "MJy/sr", "Radio galaxies");
      log_spectra_.emplace_back(-kSteepest, kSteepest, 256, [&](double index) {
        return std::log(band.intensity([&](double ghz) { return std::pow(ghz / RadioCounts::kGhz, index); }));
      });
    }
    if (log_spectra_.empty()) throw std::invalid_argument("frequencies needs at least one value");
  }

  double radius(double mass, double z) const { return host_.halo_radius(mass, z); }

  void points(const ppsky::Halo& halo, ppsky::Points& points) const {
    if (halo.mass() < lightest_ || halo.redshift() > kFarthest) return;
    const int64_t count = halo.poisson("radio count", per_weight_ * weight(halo.mass(), halo.redshift()));
    thread_local std::vector<double> flux;
    flux.resize(log_spectra_.size());
    for (int64_t i = 0; i < count; ++i) {
      std::array<double, 5> u{};
      halo.uniform("radio sources", u, 8 * i);
      const double jansky = counts_.flux(u[0]);
      const double index =
          (jansky < kBright ? index_ : bright_index_) + scatter_ * host_->normal_quantile(u[1]);
      for (size_t map = 0; map < flux.size(); ++map) {
        flux[map] = 1e-6 * jansky * std::exp(log_spectra_[map](static_cast<float>(index)));
      }
      // The first is the central galaxy, and any others fill an isothermal sphere.
      const double across =
          i == 0 ? 0 : radius(halo.mass(), halo.redshift()) * u[2] * std::sqrt(1 - u[3] * u[3]);
      points.add(across * std::cos(2 * kPi * u[4]), across * std::sin(2 * kPi * u[4]), flux);
    }
  }

 private:
  static constexpr double kFarthest = 4.5;  // redshift
  static constexpr double kBright = 0.025;  // Jy
  static constexpr double kSteepest = 5.5;

  static double weight(double mass, double z) {
    const double evolution = 1 + std::min(z, 0.8);
    return std::pow(mass / 4e13, 0.1) * evolution * evolution * evolution;
  }

  /// Of all the hosts in a steradian, whatever the run covers, so that patches and slices add up.
  double total_weight() const {
    constexpr int kSteps = 150;
    constexpr double kLogStep = 0.05;
    double total = 0;
    for (int i = 0; i < kSteps; ++i) {
      const double z = kFarthest * (i + 0.5) / kSteps;
      const double volume =
          std::pow(host_.distance(z), 2) * kSpeedOfLight / host_.hubble(z) * kFarthest / kSteps;
      for (int j = 0; lightest_ * std::exp(kLogStep * j) < 1e17; ++j) {
        const double mass = lightest_ * std::exp(kLogStep * (j + 0.5));
        total += volume * kLogStep * host_.mass_function(mass, z) * weight(mass, z);
      }
    }
    if (!(total > 10)) {
      throw std::invalid_argument("too few halos lie above min_mass and maps.draw_mass to hold the sources");
    }
    return total;
  }

  ppsky::Host host_;
  /// A halo that enters only by its mean could hold no source to list or to cut, so it gets none.
  double lightest_;
  double index_, bright_index_, scatter_;
  RadioCounts counts_;
  double per_weight_;
  std::vector<Curve> log_spectra_;  // of the index
};

}  // namespace models

PPSKY_PLUGIN(models::Radio)
