// A sample of galaxies, by a halo occupation distribution.
#include <optional>
#include <ppsky/plugin.hpp>

#include "common/curve.hpp"
#include "common/physics.hpp"
#include "common/redshifts.hpp"
#include "galaxies/occupation.hpp"

namespace models {

class Galaxies {
 public:
  static constexpr ppsky::About kAbout{"galaxies", "A galaxy sample, by halo occupation (Zheng et al. 2007)",
                                       2e12, PPSKY_NEEDS_VELOCITY};
  static constexpr ppsky::Parameter kParameters[] = {
      {"sample", PPSKY_TEXT, "lrg1", "", "lrg1 or lrg2 for DESI's luminous red galaxies, or cmass"},
      {"hod", PPSKY_LIST, "[]", "",
       "In place of the sample's: M_min, s, M0, M1, alpha and f, with masses in Msun"},
      {"redshifts", PPSKY_LIST, "[]", "", "In place of the sample's: the nearest and the farthest"},
      {"nz_redshifts", PPSKY_LIST, "[]", "", "In place of that range: where a survey's dN/dz is given"},
      {"nz_counts", PPSKY_LIST, "[]", "1/deg2", "dN/dz there, to which the galaxies are thinned"},
      {"draw", PPSKY_INTEGER, "0", "", "Samples with unlike numbers pick their galaxies independently"}};

  explicit Galaxies(ppsky::Setup& setup)
      : host_(setup.host()), sample_(chosen_sample(setup)), survey_(setup), purposes_(setup.integer("draw")) {
    setup.add_map("", "sr-1", "Galaxies", PPSKY_COUNTS);
    if (survey_.empty()) return;
    if (!setup.list("redshifts").empty())
      throw std::invalid_argument("give redshifts or nz_redshifts, not both");
    sample_.nearest = survey_.redshifts.front();
    sample_.farthest = survey_.redshifts.back();
    if (sample_.farthest > 20) throw std::invalid_argument("nz_redshifts cannot exceed 20");
    density_.emplace(
        sample_.nearest, sample_.farthest, 128,
        [this, lightest = setup.number("min_mass")](double z) { return density_at(z, lightest); });
    for (const double z : survey_.redshifts) {
      if (kept_share(z) <= 1) continue;
      throw std::invalid_argument("nz_counts asks for more galaxies at z = " + std::to_string(z) +
                                  " than the halos hold");
    }
  }

  double radius(double mass, double z) const { return host_.halo_radius(mass, z); }

  void points(const ppsky::Halo& halo, ppsky::Points& points) const {
    const double z = halo.redshift();
    if (z < sample_.nearest || z > sample_.farthest) return;
    const double share = std::min(1.0, kept_share(z));
    if (halo.uniform(purposes_.central.c_str()) < share * sample_.occupation.centrals(halo.mass()))
      points.add(0, 0, kOne);
    const int64_t satellites =
        halo.poisson(purposes_.count.c_str(), share * sample_.occupation.satellites(halo.mass()));
    for (int64_t i = 0; i < satellites; ++i) add_satellite(halo, i, points);
  }

 private:
  static constexpr std::array kOne{1.0};

  /// The words that name a sample's random numbers.
  struct Purposes {
    explicit Purposes(int64_t draw) : suffix(draw == 0 ? std::string() : std::to_string(draw)) {}

    std::string suffix;
    std::string central = "central galaxy" + suffix;
    std::string count = "satellite galaxy count" + suffix;
    std::string satellites = "satellite galaxies" + suffix;
  };

  /// Per comoving Mpc^3, before any thinning.
  double density_at(double z, double lightest) const {
    constexpr double kLogStep = 0.05;
    double total = 0;
    for (int i = 0; lightest * std::exp(kLogStep * i) < 1e16; ++i) {
      const double mass = lightest * std::exp(kLogStep * (i + 0.5));
      total += kLogStep * host_.mass_function(mass, z) *
               (sample_.occupation.centrals(mass) + sample_.occupation.satellites(mass));
    }
    return total;
  }

  double kept_share(double z) const {
    if (!density_) return 1;
    const double wanted = survey_.at(z);
    const double volume = std::pow(host_.distance(z) * kPi / 180, 2) * kSpeedOfLight / host_.hubble(z);
    return wanted == 0 ? 0 : wanted / (volume * (*density_)(static_cast<float>(z)));
  }

  /// On an NFW profile with the concentration of Duffy et al. (2008), and with an isothermal sphere's
  /// velocities.
  void add_satellite(const ppsky::Halo& halo, int64_t index, ppsky::Points& points) const {
    std::array<double, 4> u{};
    halo.uniform(purposes_.satellites.c_str(), u, u.size() * index);
    const double z = halo.redshift();
    const double edge = radius(halo.mass(), z);
    const double c = 10.14 * std::pow(halo.mass() * host_->h / 2e12, -0.081) * std::pow(1 + z, -1.01);
    const double r = edge / c * solve(nfw_mass, u[0] * nfw_mass(c), 0, c);
    const double depth = r * (2 * u[1] - 1);
    const double across = std::sqrt(r * r - depth * depth);
    const double dispersion =
        1e-3 * std::sqrt(kGravity * halo.mass() * kSolarMass * (1 + z) / (2 * edge * kMpc));
    const double velocity = halo.radial_velocity() + dispersion * host_->normal_quantile(u[3]);
    const double stretch = (1 + z + depth * host_.hubble(z) / kSpeedOfLight) * (1 + velocity / kSpeedOfLight);
    points.add(across * std::cos(2 * kPi * u[2]), across * std::sin(2 * kPi * u[2]), kOne, stretch - 1);
  }

  ppsky::Host host_;
  Sample sample_;
  RedshiftTable survey_;
  Purposes purposes_;
  std::optional<Curve> density_;  // of redshift, if there is a survey
};

}  // namespace models

PPSKY_PLUGIN(models::Galaxies)
