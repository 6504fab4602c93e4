#include "maps/unresolved/emission.hpp"

#include <algorithm>

#include "libpp/core/parallel.hpp"
#include "maps/unresolved/compensation.hpp"

namespace pp {
namespace {

// Per Mpc^3: no such halo exists in the whole visible universe.
constexpr double kNegligibleDensity = 1e-17;

/// The halos of two adjacent bins that lie above a mass floor.
struct BinPair {
  double all = 0;
  double missing = 0;
  double mass = 0;
  double bias = 0;
};

BinPair merge_bins(const CensusLayer& counts, int first, double min_mass) {
  const double floor = min_mass > 0 ? MassBins::position_of(min_mass) : 0;
  BinPair pair;
  double position = 0;
  for (int bin = first; bin < first + 2; ++bin) {
    const Interval part = Interval{floor, MassBins::kCount}.overlap({1.0 * bin, bin + 1.0});
    const double count = counts.all[bin] * part.length();
    pair.all += count;
    pair.missing += counts.missing[bin] * part.length();
    position += count * part.middle();
    pair.bias += count * counts.bias[bin];
  }
  if (pair.all == 0) return pair;
  pair.mass = MassBins::at(position / pair.all);
  pair.bias /= pair.all;
  return pair;
}

}  // namespace

Emission::Emission(const Plugin& plugin, const std::vector<CensusLayer>& census, std::optional<double> pixel)
    : outputs_(plugin.lines().empty() ? plugin.maps().size() : plugin.lines().size()),
      compensated_(is_compensated(plugin)),
      layers_(census.size()) {
  parallel_for(std::ssize(census), [&](std::int64_t i) {
    layers_[i] = {census[i].range, census[i].z, std::vector<Emissivity>(outputs_),
                  std::vector<FaintKind>(FaintKind::kCount)};
    for (int kind = 0; kind < FaintKind::kCount; ++kind) add_kind(plugin, census[i], kind, pixel, layers_[i]);
  });
}

void Emission::add_kind(const Plugin& plugin, const CensusLayer& counts, int kind,
                        std::optional<double> pixel, Layer& layer) const {
  const double distance = counts.range.middle();
  const double area = distance * distance;
  FaintKind& faint = layer.faint[kind];
  for (int bin = 2 * kind; bin < 2 * kind + 2 && pixel && bin < counts.first_drawn; ++bin) {
    if (counts.all[bin] < kNegligibleDensity) continue;
    faint.count += area * counts.missing[bin];
    faint.biased_count += area * counts.missing[bin] * counts.bias[bin];
  }
  const BinPair pair = merge_bins(counts, 2 * kind, plugin.min_mass());
  if (pair.all < kNegligibleDensity) return;
  if (compensated_) {
    const double painted = pixel ? pair.all : pair.all - pair.missing;
    if (painted > 0) layer.compensated.push_back({pair.mass, area * painted * pair.bias});
    if (faint.count == 0) return;
  }
  const HaloResponse response =
      plugin.halo_response(pair.mass, counts.z, compensated_ ? kMatchedWave / (*pixel * distance) : 0);
  const double weight = pair.missing * area;
  const double scale = compensated_ ? 1 / high_pass(kMatchedWave) : 1;
  for (std::size_t output = 0; output < outputs_; ++output) {
    const double mean = scale * response.mean[output];
    if (faint.count > 0) {
      faint.signals.push_back({weight * mean, weight * scale * scale * response.mean_square[output],
                               weight * scale * response.per_velocity[output]});
    }
    if (compensated_) continue;
    layer.totals[output].all += pair.all * area * mean;
    layer.totals[output].resolved += (pair.all - pair.missing) * area * mean;
  }
}

Emission::Blend Emission::blend_at(double distance) const {
  const auto beyond =
      std::ranges::partition_point(layers_, [&](const Layer& l) { return l.range.middle() <= distance; });
  if (beyond == layers_.end()) return {layers_.back(), layers_.back(), 0};
  if (beyond == layers_.begin()) return {*beyond, *beyond, 0};
  const double from = beyond[-1].range.middle();
  return {beyond[-1], *beyond, (distance - from) / (beyond->range.middle() - from)};
}

Emissivity Emission::at(double distance, std::size_t output) const {
  const auto [near, far, past] = blend_at(distance);
  return {std::lerp(near.totals[output].all, far.totals[output].all, past),
          std::lerp(near.totals[output].resolved, far.totals[output].resolved, past)};
}

std::vector<double> Emission::share_in_halos(const Plugin& plugin, double distance, double wavenumber) const {
  const Layer& layer = blend_at(distance).near;
  std::vector<double> shares(plugin.maps().size());
  if (layer.compensated.empty()) return shares;
  const MatterResponse matter =
      plugin.matter_response(std::clamp(layer.z, plugin.context().z_min, plugin.context().z_max));
  for (const auto& [mass, biased_count] : layer.compensated) {
    const HaloResponse halo = plugin.halo_response(mass, layer.z, wavenumber);
    for (std::size_t map = 0; map < shares.size(); ++map) {
      const auto [own, whole] = matter.at_rest[map] != 0
                                    ? std::pair(halo.mean[map], matter.at_rest[map])
                                    : std::pair(halo.per_velocity[map], matter.per_velocity[map]);
      if (whole != 0) shares[map] += biased_count * own / whole;
    }
  }
  for (double& share : shares) share = std::clamp(share, 0.0, 1.0);
  return shares;
}

std::vector<FaintKind> Emission::faint_in(const Interval& distances, int steps) const {
  std::vector<std::pair<const Layer*, double>> parts;
  for (int step = 0; step < steps; ++step) {
    const Blend blend = blend_at(distances.low + distances.length() * (step + 0.5) / steps);
    parts.insert(parts.end(), {{&blend.near, (1 - blend.past) / steps}, {&blend.far, blend.past / steps}});
  }
  std::vector<FaintKind> kinds(FaintKind::kCount, {0, 0, std::vector<FaintKind::Signal>(outputs_)});
  for (const auto& [layer, weight] : parts) {
    for (std::size_t kind = 0; kind < kinds.size(); ++kind) {
      const FaintKind& from = layer->faint[kind];
      kinds[kind].count += weight * from.count;
      kinds[kind].biased_count += weight * from.biased_count;
      for (std::size_t output = 0; output < from.signals.size(); ++output) {
        FaintKind::Signal& to = kinds[kind].signals[output];
        to.at_rest += weight * from.signals[output].at_rest;
        to.squares += weight * from.signals[output].squares;
        to.per_velocity += weight * from.signals[output].per_velocity;
      }
    }
  }
  return kinds;
}

}  // namespace pp
