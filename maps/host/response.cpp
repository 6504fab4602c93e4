#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "maps/host/halo_batch.hpp"
#include "maps/host/plugin.hpp"
#include "maps/host/profile.hpp"

namespace pp {
namespace {

constexpr std::uint32_t kMostDraws = 256;
constexpr std::uint32_t kDrawsForLongTail = 16384;
constexpr std::uint32_t kFewestDraws = 8;
/// A halo that uses many random numbers averages over them itself, and needs fewer draws.
constexpr std::size_t kNumbersPerCall = 2048;
constexpr double kProbeVelocity = 300;  // km/s

/// Draws of one mass and redshift.
class Ensemble {
 public:
  Ensemble(const Plugin& plugin, double mass, double z, double wavenumber)
      : plugin_(plugin), mass_(mass), z_(z), distance_(plugin.context().cosmology->distance(z)) {
    if (!plugin.has_profile()) return;
    profile_flux_ = profile_transform(plugin, mass, z, wavenumber) / (distance_ * distance_);
  }

  /// The key follows from the mass and the redshift, not the run's seed: a mean is the same in every sky.
  HaloBatch batch(std::uint32_t draws, double velocity, std::uint64_t salt = 0) const {
    HaloBatch halos(
        std::bit_cast<std::uint64_t>(mass_) ^ std::rotl(std::bit_cast<std::uint64_t>(z_), 32) ^ salt, draws);
    for (std::uint32_t id = 0; id < draws; ++id)
      halos.add(id, mass_, z_, {distance_, 0, 0}, {velocity, 0, 0});
    return halos;
  }

  /// For each draw in turn, its total in each map or line.
  std::vector<double> totals(const HaloBatch& halos) const {
    std::vector<double> values;
    if (!plugin_.lines().empty()) {
      plugin_.luminosities(halos, values);
      return values;
    }
    const std::size_t maps = plugin_.maps().size();
    if (profile_flux_ != 0) plugin_.amplitudes(halos, values);
    values.resize(halos.size() * maps);
    for (double& value : values) value *= profile_flux_;
    if (!plugin_.has_points()) return values;
    plugin_.points(halos, [&](const PointSources& sources) {
      for (std::size_t map = 0; map < maps; ++map) {
        double sum = 0;
        for (std::size_t i = map; i < sources.flux.size(); i += maps) sum += sources.flux[i];
        values[sources.halo * maps + map] += sum;
      }
    });
    return values;
  }

  /// Judged by a draw of its own, which leaves the averages unbiased.
  std::uint32_t draws_needed() const {
    const HaloBatch trial = batch(1, 0, 1);
    totals(trial);
    if (trial.numbers_drawn() == 0) return 1;
    const auto draws = static_cast<std::uint32_t>(std::bit_floor(
        std::clamp<std::size_t>(kNumbersPerCall / trial.numbers_drawn(), kFewestDraws, kMostDraws)));
    return draws == kMostDraws && has_long_tail() ? kDrawsForLongTail : draws;
  }

 private:
  /// Whether the brightest thirty-second of the draws gives half of the signal, as with a scatter of 0.8 dex.
  bool has_long_tail() const {
    constexpr std::uint32_t kTrials = 64;
    const std::vector<double> values = totals(batch(kTrials, 0, 2));
    std::vector<double> signals(kTrials);
    for (std::size_t i = 0; i < values.size(); ++i)
      signals[i * kTrials / values.size()] += std::abs(values[i]);
    std::ranges::sort(signals, std::greater());
    return signals[0] + signals[1] > 0.5 * std::reduce(signals.begin(), signals.end());
  }

  const Plugin& plugin_;
  double mass_, z_, distance_;
  double profile_flux_ = 0;
};

}  // namespace

HaloResponse Plugin::halo_response(double mass, double z, double wavenumber) const {
  const std::size_t width = lines().empty() ? maps().size() : lines().size();
  const std::vector<double> zeros(width);
  HaloResponse response{zeros, zeros, zeros};
  if (!emits(mass)) return response;

  const Ensemble ensemble(*this, mass, z, wavenumber);
  const std::uint32_t draws = ensemble.draws_needed();
  const std::vector<double> at_rest = ensemble.totals(ensemble.batch(draws, 0));
  for (std::size_t i = 0; i < at_rest.size(); ++i) {
    response.mean[i % width] += at_rest[i] / draws;
    response.mean_square[i % width] += at_rest[i] * at_rest[i] / draws;
  }
  if (!needs_velocity() || !lines().empty()) return response;
  const std::vector<double> receding = ensemble.totals(ensemble.batch(draws, kProbeVelocity));
  const std::vector<double> approaching = ensemble.totals(ensemble.batch(draws, -kProbeVelocity));
  for (std::size_t i = 0; i < receding.size(); ++i) {
    response.per_velocity[i % width] += (receding[i] - approaching[i]) / (2 * kProbeVelocity * draws);
  }
  return response;
}

}  // namespace pp
