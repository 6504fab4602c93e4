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

std::vector<Evolution::Sample> sample_box(Overlaps& overlaps, const Lattice& lattice, Exclusion rule,
                                          const std::vector<double>& redshifts, Monitor& monitor) {
  const Cosmology& cosmology = lattice.cosmology();
  const double box = lattice.config().box;
  std::vector<Evolution::Sample> samples;
  for (const double z : redshifts) {
    const double repeats = 4 * kPi / 3 * std::pow(cosmology.distance(z), 3) / std::pow(box, 3);
    samples.push_back({Census(lattice.comm(), halo_volumes(overlaps, rule, epoch_of(cosmology, z)),
                              cell_mass(cosmology, lattice.config())),
                       box, std::max(MassMap::kRare / std::max(repeats, 1.0), kFewestRare)});
    monitor.progress(static_cast<double>(samples.size()) / static_cast<double>(redshifts.size()));
  }
  return samples;
}

}  // namespace

double Evolution::lowest_redshift(double z_min) { return redshift_of(first_rung(z_min)); }

std::vector<double> Evolution::redshifts(double z_min, double z_max) {
  std::vector<double> rungs;
  for (int rung = first_rung(z_min); rung < rung_below(z_max) + 2 + kSpareRungs; ++rung)
    rungs.push_back(redshift_of(rung));
  return rungs;
}

Evolution::Evolution(std::vector<Sample> samples, const HaloConfig& config, Abundance target, double z_min)
    : target_(std::move(target)), first_rung_(first_rung(z_min)), samples_(std::move(samples)) {
  for (int i = 0; i < std::ssize(samples_) && config.abundance_match; ++i) {
    const auto& [census, box, rare] = samples_[i];
    maps_.push_back(census.total() == 0 && i > 0
                        ? maps_.back()
                        : MassMap(census, target_, redshift_of(first_rung_ + i), box, rare));
  }
}

Evolution::Evolution(Overlaps& overlaps, const Lattice& lattice, const HaloConfig& config, Abundance target,
                     double z_min, double z_max, Monitor& monitor)
    : Evolution(sample_box(overlaps, lattice, config.exclusion, redshifts(z_min, z_max), monitor), config,
                std::move(target), z_min) {}

std::pair<std::size_t, double> Evolution::locate(double z) const {
  const auto last = static_cast<double>(samples_.size() - 1);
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
  const double volume = std::pow(samples_[rung].box, 3);
  const double later =
      samples_[rung + 1].census.above(raw_mass) * (volume / std::pow(samples_[rung + 1].box, 3));
  const double count =
      std::expm1(std::lerp(std::log1p(samples_[rung].census.above(raw_mass)), std::log1p(later), weight));
  return maps_.empty() || count == 0 ? count / volume : std::min(count / volume, target_(mass, z));
}

}  // namespace pp
