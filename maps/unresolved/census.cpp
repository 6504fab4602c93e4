#include "maps/unresolved/census.hpp"

#include <algorithm>

#include "libpp/core/parallel.hpp"

namespace pp {
namespace {

constexpr double kLightestNearDraw = 1e10;
constexpr double kThickestLayer = 64;  // Mpc
// Rounding must not leave a sliver of a bin that the catalogue fills.
constexpr double kNoneMissing = 1e-3;

/// Four to an octave nearby. All edges are even, and every multiple of 256 Mpc is one.
std::vector<Interval> layers_covering(const Interval& distances) {
  std::vector<Interval> layers;
  for (Interval layer{0, 8}; layer.low < distances.high;) {
    if (layer.high > distances.low) layers.push_back(layer);
    layer = {layer.high, layer.high + std::min(kThickestLayer, std::exp2(std::ilogb(layer.high) - 2))};
  }
  return layers;
}

int even_bin_near(double mass) {
  const double bin = 2 * std::round(MassBins::position_of(mass) / 2);
  return static_cast<int>(std::clamp<double>(bin, 0, MassBins::kCount));
}

int first_drawn_bin(double distance, double draw_mass) {
  const double nearness = std::min(1.0, distance / kFullDrawDistance);
  return even_bin_near(std::max(draw_mass * nearness * nearness, std::min(draw_mass, kLightestNearDraw)));
}

void count_halos(const Cosmology& cosmology, const Abundance& catalogue, int first_bin, CensusLayer& layer) {
  layer.all.assign(MassBins::kCount, 0);
  layer.missing.assign(MassBins::kCount, 0);
  layer.bias.assign(MassBins::kCount, 1);
  const auto density = [&](double position) {
    return cosmology.mass_function(MassBins::at(position), layer.z);
  };
  double above = catalogue(MassBins::at(first_bin), layer.z);
  for (int bin = first_bin; bin < MassBins::kCount; ++bin) {
    const double next = catalogue(MassBins::at(bin + 1), layer.z);
    layer.all[bin] = MassBins::kLogWidth * (density(bin) + 4 * density(bin + 0.5) + density(bin + 1)) / 6;
    layer.missing[bin] = std::clamp(layer.all[bin] - (above - next), 0.0, layer.all[bin]);
    if (layer.missing[bin] < kNoneMissing * layer.all[bin]) layer.missing[bin] = 0;
    layer.bias[bin] = cosmology.bias(MassBins::at(bin + 0.5), layer.z);
    above = next;
  }
}

}  // namespace

std::vector<CensusLayer> take_census(const Cosmology& cosmology, const Abundance& catalogue,
                                     const Interval& distances, double lightest, double draw_mass,
                                     double listed_mass) {
  const std::vector<Interval> ranges = layers_covering(distances);
  const int lightest_bin = std::max(0, even_bin_near(std::max(lightest, 1.0)) - 2);
  const double listed_bin = std::max(0.0, 2 * std::floor(MassBins::position_of(listed_mass) / 2 + 1e-9));
  std::vector<CensusLayer> census(ranges.size());
  parallel_for(std::ssize(ranges), [&](std::int64_t i) {
    CensusLayer& layer = census[i];
    layer.range = ranges[i];
    layer.z = cosmology.redshift_at(layer.range.middle());
    layer.first_drawn =
        static_cast<int>(std::min<double>(first_drawn_bin(layer.range.middle(), draw_mass), listed_bin));
    // All drawn bins are counted whatever the plugins need, so that every run draws the same halos.
    count_halos(cosmology, catalogue, std::min(lightest_bin, layer.first_drawn), layer);
  });
  return census;
}

double draw_mass_reaching(const CensusLayer& layer, int bin) {
  const double mass = MassBins::at(bin - bin % 2);
  const double nearness = std::min(1.0, layer.range.middle() / kFullDrawDistance);
  return mass < kLightestNearDraw ? mass : mass / (nearness * nearness);
}

double resolved_mass(const std::vector<CensusLayer>& census, double volume) {
  int complete_from = 0;
  for (const CensusLayer& layer : census) {
    for (int bin = complete_from; bin < MassBins::kCount; ++bin) {
      if (layer.all[bin] * volume > 1 && layer.missing[bin] > layer.all[bin] / 2) complete_from = bin + 1;
    }
  }
  return MassBins::at(complete_from);
}

}  // namespace pp
