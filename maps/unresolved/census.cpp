#include "maps/unresolved/census.hpp"

#include <algorithm>

#include "libpp/core/parallel.hpp"

namespace pp {
namespace {

/// Nearer than this many Mpc, halos are drawn down to a constant M / distance^2, so that no bright one is
/// averaged away.
constexpr double kFullDrawDistance = 2000;
constexpr double kLightestNearDraw = 1e10;
/// Lighter halos that a pixel resolves are near, and too few to show in a spectrum.
constexpr double kLightestWithSize = 1e12;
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

int first_drawn_bin(const Cosmology& cosmology, double distance, const DrawRule& rule) {
  const double nearness = std::min(1.0, distance / kFullDrawDistance);
  const double bright = std::max(rule.mass * nearness * nearness, std::min(rule.mass, kLightestNearDraw));
  const double extended = std::max(200 * cosmology.mass_in(rule.pixel * distance), kLightestWithSize);
  return even_bin_near(std::min(bright, extended));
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
                                     const Interval& distances, double lightest, const DrawRule& rule) {
  const std::vector<Interval> ranges = layers_covering(distances);
  const auto bin_below = [](double mass, int step) {
    const double bin = step * std::floor(MassBins::position_of(std::max(mass, 1.0)) / step + 1e-9);
    return static_cast<int>(std::clamp<double>(bin, 0, MassBins::kCount));
  };
  const int lightest_bin = bin_below(lightest, MassBins::kInDecade);
  std::vector<CensusLayer> census(ranges.size());
  parallel_for(std::ssize(ranges), [&](std::int64_t i) {
    CensusLayer& layer = census[i];
    layer.range = ranges[i];
    layer.z = cosmology.redshift_at(layer.range.middle());
    layer.first_listed = bin_below(rule.listed_mass, 2);
    layer.first_drawn = std::min(first_drawn_bin(cosmology, layer.range.middle(), rule), layer.first_listed);
    // The drawn bins and the heaviest faint ones are counted whatever the plugins need, so that every run
    // draws the same halos, and mixes the faint ones from the same tracers.
    count_halos(cosmology, catalogue, std::clamp(layer.first_drawn - 2, 0, lightest_bin), layer);
  });
  return census;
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
