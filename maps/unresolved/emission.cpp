#include "maps/unresolved/emission.hpp"

#include <algorithm>

#include "libpp/core/parallel.hpp"

namespace pp {
namespace {

// Per Mpc^3: no such halo exists in the whole visible universe.
constexpr double kNegligibleDensity = 1e-17;

/// The halos of two adjacent bins that lie above a mass floor.
struct BinPair {
  double all = 0;
  double missing = 0;
  double mass = 0;
  double bias = 1;
};

BinPair merge_bins(const CensusLayer& counts, int first, double min_mass) {
  const double floor = min_mass > 0 ? MassBins::position_of(min_mass) : 0;
  BinPair pair;
  double position = 0;
  double bias = 0;
  for (int bin = first; bin < first + 2; ++bin) {
    const Interval part = Interval{floor, MassBins::kCount}.overlap({1.0 * bin, bin + 1.0});
    const double count = counts.all[bin] * part.length();
    pair.all += count;
    pair.missing += counts.missing[bin] * part.length();
    position += count * part.middle();
    bias += count * counts.bias[bin];
  }
  if (pair.all > 0) {
    pair.mass = MassBins::at(position / pair.all);
    pair.bias = bias / pair.all;
  }
  return pair;
}

}  // namespace

Emission::Emission(const Plugin& plugin, const std::vector<CensusLayer>& census, bool with_faint)
    : outputs_(plugin.lines().empty() ? plugin.maps().size() : plugin.lines().size()),
      layers_(census.size()) {
  parallel_for(std::ssize(census), [&](std::int64_t i) {
    layers_[i] = {census[i].range, std::vector<Emissivity>(outputs_),
                  std::vector<FaintSources>(outputs_ * kGroups)};
    for (int bin = 0; bin < MassBins::kCount; bin += 2)
      add_bin_pair(plugin, census[i], bin, with_faint, layers_[i]);
  });
}

void Emission::add_bin_pair(const Plugin& plugin, const CensusLayer& counts, int first, bool with_faint,
                            Layer& layer) const {
  const BinPair pair = merge_bins(counts, first, plugin.min_mass());
  if (pair.all < kNegligibleDensity) return;
  const HaloResponse response = plugin.halo_response(pair.mass, counts.z);
  const double area = counts.range.middle() * counts.range.middle();
  const double faint = with_faint && first < counts.first_drawn ? pair.missing * area : 0;
  for (std::size_t output = 0; output < outputs_; ++output) {
    const double mean = response.mean[output];
    Emissivity& total = layer.totals[output];
    total.all += pair.all * area * mean;
    total.resolved += (pair.all - pair.missing) * area * mean;
    total.faint += faint * mean;
    total.faint_biased += faint * mean * pair.bias;
    total.faint_per_velocity += faint * response.per_velocity[output];
    FaintSources& group = layer.groups[output * kGroups + first / kBinsPerGroup];
    group.sum += faint * mean;
    group.sum_of_squares += faint * response.mean_square[output];
  }
}

std::size_t Emission::layer_index(double distance) const {
  const auto beyond =
      std::ranges::partition_point(layers_, [&](const Layer& l) { return l.range.high <= distance; });
  return std::min<std::size_t>(beyond - layers_.begin(), layers_.size() - 1);
}

Emissivity Emission::at(double distance, std::size_t output) const {
  std::size_t i = layer_index(distance);
  if (i > 0 && distance < layers_[i].range.middle()) --i;
  if (i + 1 == layers_.size()) return layers_[i].totals[output];
  const double from = layers_[i].range.middle();
  const double t = std::max(0.0, (distance - from) / (layers_[i + 1].range.middle() - from));
  const auto blend = [&](double Emissivity::*term) {
    return std::lerp(layers_[i].totals[output].*term, layers_[i + 1].totals[output].*term, t);
  };
  return {blend(&Emissivity::all), blend(&Emissivity::resolved), blend(&Emissivity::faint),
          blend(&Emissivity::faint_biased), blend(&Emissivity::faint_per_velocity)};
}

FaintSources Emission::faint_at(double distance, std::size_t output, int group) const {
  return layers_[layer_index(distance)].groups[output * kGroups + group];
}

}  // namespace pp
