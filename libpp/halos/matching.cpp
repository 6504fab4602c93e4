#include "libpp/halos/matching.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace pp {
namespace {

constexpr double kLightestVolume = 0.01;  // cells; the first bin takes anything lighter too
constexpr double kBinWidth = 0.005;
constexpr std::size_t kBins = 7200;  // up to the volume of the largest lattice
constexpr double kClosestKnots = 0.05;
// Below its lightest halo the map is nearly flat: the catalogue has no more halos to give.
constexpr double kLightSlope = 0.01;

/// ln M at which the target has this abundance.
double log_mass_at(const Abundance& target, double z, double abundance, double guess) {
  double low = guess - 12;
  double high = guess + 12;
  for (int halving = 0; halving < 26; ++halving) {
    const double middle = (low + high) / 2;
    (target(std::exp(middle), z) > abundance ? low : high) = middle;
  }
  return high;
}

/// The bins at whose edges the map is pinned to the target, heaviest first. There are enough halos between
/// two for the slope to be smooth.
std::vector<std::size_t> knot_bins(const Census& census, double rare) {
  std::vector<std::size_t> bins;
  double wanted = std::min(rare, census.total() / 2);
  for (std::size_t bin = census.bins(); bin-- > 0;) {
    const double count = census.above_edge(bin);
    const bool apart = bins.empty() || census.log_edge(bins.back()) - census.log_edge(bin) >= kClosestKnots;
    if (count < census.total() && (count < wanted || !apart)) continue;
    bins.push_back(bin);
    if (count == census.total()) break;
    wanted = count + std::min(std::max(std::min(rare, count), 3 * std::sqrt(count)),
                              std::max(rare / 2, (census.total() - count) / 2));
  }
  return bins;
}

}  // namespace

Abundance target_abundance(const Cosmology& cosmology, const HaloConfig& config, double z_min, double z_max) {
  if (config.abundance_table.empty()) {
    return [&cosmology](double mass, double z) { return cosmology.abundance_above(mass, z); };
  }
  const AbundanceTable table(config.abundance_table);
  if (config.abundance_match) table.require_redshifts(z_min, z_max);
  return [table](double mass, double z) { return table.abundance_above(mass, z); };
}

Census::Census(MPI_Comm comm, std::span<const float> volumes, double cell_mass)
    : log_first_(std::log(kLightestVolume * cell_mass)), above_(kBins) {
  for (const float volume : volumes) {
    if (volume <= 0) continue;
    const double bin = std::log(volume / kLightestVolume) / kBinWidth;
    ++above_[static_cast<std::size_t>(std::clamp(bin, 0.0, kBins - 1.0))];
  }
  sum_in_place(comm, above_);
  std::partial_sum(above_.rbegin(), above_.rend(), above_.rbegin());
}

double Census::log_edge(std::size_t bin) const { return log_first_ + kBinWidth * static_cast<double>(bin); }

double Census::above(double mass) const {
  const double place = std::clamp((std::log(mass) - log_first_) / kBinWidth, 0.0, kBins - 1.5);
  const auto bin = static_cast<std::size_t>(place);
  return std::lerp(above_[bin], above_[bin + 1], place - static_cast<double>(bin));
}

MassMap::MassMap(const Census& census, const Abundance& target, double z, double box, double rare) {
  if (census.total() == 0) {
    knots_ = {{0, 1}, {0, 1}};
    return;
  }
  const std::vector<std::size_t> bins = knot_bins(census, rare);
  auto& raw = knots_.x;
  auto& matched = knots_.y;
  raw.resize(bins.size() + 2);
  matched.resize(raw.size());
  parallel_for(std::ssize(bins), [&](std::int64_t i) {
    const std::size_t knot = bins.size() - i;
    raw[knot] = census.log_edge(bins[i]);
    // The edge lies just below the N-th halo, whose mass has N - 1/2 expected above it.
    matched[knot] = log_mass_at(target, z, (census.above_edge(bins[i]) - 0.5) / std::pow(box, 3), raw[knot]);
  });
  raw.front() = raw[1] - 1;
  matched.front() = matched[1] - kLightSlope;
  raw.back() = raw[bins.size()] + 1;
  matched.back() = matched[bins.size()] + 1;
}

}  // namespace pp
