#include "libpp/lightcone/evolution.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/halos/exclusion.hpp"
#include "libpp/halos/search.hpp"

namespace pp {
namespace {

constexpr double kRungStep = 0.04;  // in ln(1 + z)
constexpr int kSpareRungs = 3;      // beyond each end of a run: far more than a halo moves or excludes
// A box's scatter is not the sky's where the box repeats, so fewer of its halos count as rare, down to this.
constexpr double kFewestRare = 10;

int rung_below(double z) { return static_cast<int>(std::log1p(z) / kRungStep); }
int first_rung(double z_min) { return std::max(0, rung_below(z_min) - kSpareRungs); }
double redshift_of(int rung) { return std::expm1(kRungStep * rung); }

}  // namespace

double Evolution::lowest_redshift(double z_min) { return redshift_of(first_rung(z_min)); }

Evolution::Evolution(Overlaps& overlaps, const Lattice& lattice, const HaloConfig& config, Abundance target,
                     double z_min, double z_max, Monitor& monitor)
    : target_(std::move(target)), volume_(std::pow(lattice.config().box, 3)), first_rung_(first_rung(z_min)) {
  const Cosmology& cosmology = lattice.cosmology();
  const int rungs = rung_below(z_max) + 2 + kSpareRungs - first_rung_;
  for (int i = 0; i < rungs; ++i) {
    const double z = redshift_of(first_rung_ + i);
    const Census& census = censuses_.emplace_back(
        lattice.comm(), halo_volumes(overlaps, config.exclusion, epoch_of(cosmology, z)),
        cell_mass(cosmology, lattice.config()));
    if (config.abundance_match && census.total() == 0 && i > 0) {
      maps_.push_back(maps_.back());
    } else if (config.abundance_match) {
      const double repeats = 4 * kPi / 3 * std::pow(cosmology.distance(z), 3) / volume_;
      const double rare = std::max(MassMap::kRare / std::max(repeats, 1.0), kFewestRare);
      maps_.emplace_back(census, target_, z, lattice.config().box, rare);
    }
    monitor.progress(static_cast<double>(i + 1) / rungs);
  }
}

std::pair<std::size_t, double> Evolution::locate(double z) const {
  const auto last = static_cast<double>(censuses_.size() - 1);
  const double place = std::log1p(z) / kRungStep;
  const double rung = std::clamp(std::floor(place) - first_rung_, 0.0, last - 1);
  return {static_cast<std::size_t>(rung), std::clamp(place - (rung + first_rung_), 0.0, 1.0)};
}

double Evolution::matched_mass(double raw_mass, double z) const {
  if (maps_.empty()) return raw_mass;
  const auto [rung, weight] = locate(z);
  const double log_mass = std::log(raw_mass);
  return std::exp((1 - weight) * maps_[rung](log_mass) + weight * maps_[rung + 1](log_mass));
}

double Evolution::abundance_above(double mass, double z) const {
  const auto [rung, weight] = locate(z);
  // Matching moves the lightest halos up to where the target has as many as the catalogue, and none lie
  // below.
  const double raw_mass = maps_.empty() ? mass : 1e-30;
  const double count = std::expm1(std::lerp(std::log1p(censuses_[rung].above(raw_mass)),
                                            std::log1p(censuses_[rung + 1].above(raw_mass)), weight));
  return maps_.empty() || count == 0 ? count / volume_ : std::min(count / volume_, target_(mass, z));
}

}  // namespace pp
