#include "maps/unresolved/found_sites.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/tiles/tile_field.hpp"

namespace pp {
namespace {

constexpr int kSteps = SiteDensities::kSteps;
constexpr int kSampleRows = kTileCells * kTileCells;
constexpr int kSampleSites = kSampleRows * kTileCells;
/// In Lagrangian radii. A halo that starts just outside a found one would lose half its mass to it. Fitted to
/// the 512 Mpc N-body box at z = 0.6.
constexpr double kExclusion = 1.2;
/// Half the rms. Few peaks are lower.
constexpr double kLowestPeak = SiteDensities::kStepsPerSigma / 2;

template <class Visit>
void for_each_site_in(const Vec3& centre, double radius, const Visit& visit) {
  const auto first = [&](int axis) { return static_cast<int>(std::ceil(centre[axis] - radius)); };
  for (int x = first(0); x < centre[0] + radius; ++x) {
    for (int y = first(1); y < centre[1] + radius; ++y) {
      for (int z = first(2); z < centre[2] + radius; ++z) {
        const Vec3 offset = widen(Index3{x, y, z}) - centre;
        if (dot(offset, offset) < radius * radius) visit(Index3{x, y, z});
      }
    }
  }
}

}  // namespace

FoundSites::FoundSites(const Cosmology& cosmology, double cell, const std::vector<float>& window,
                       std::span<const Layer> layers) {
  make_sample(cosmology, cell, window);
  for (const Layer& layer : layers) {
    ranges_.push_back(layer.range);
    sizes_.push_back(match_sizes(cosmology, cell, layer));
  }
}

void FoundSites::make_sample(const Cosmology& cosmology, double cell, const std::vector<float>& window) {
  Potential potential;
  SampleTiles(cosmology, cell).make(0, potential);
  Cube& values = potential.cube;
  values.backward(values, {&window});
  const auto row_of = [&](int row) {
    return std::span(values.row(row / kTileCells, row % kTileCells), kTileCells);
  };
  double squares = 0;
  for (int row = 0; row < kSampleRows; ++row) {
    for (const float value : row_of(row)) squares += value * value;
  }
  // The sample has the cosmology's power, and the tiles may be those of a box with less.
  const auto scale = static_cast<float>(SiteDensities::kStepsPerSigma / std::sqrt(squares / kSampleSites));
  sample_steps_.reserve(kSampleSites);
  for (int row = 0; row < kSampleRows; ++row) {
    for (float& value : row_of(row))
      ++sample_counts_[sample_steps_.emplace_back(SiteDensities::step_of(value *= scale))];
  }
  sample_peaks_ = find_maxima(values, 0, kLowestPeak);
  std::ranges::stable_sort(sample_peaks_, std::greater(), &Candidate::height);
}

std::vector<FoundSites::Size> FoundSites::match_sizes(const Cosmology& cosmology, double cell,
                                                      const Layer& layer) const {
  std::vector<Size> sizes;
  double count = 0;
  for (int bin = MassBins::kCount - 1; bin >= 0; --bin) {
    count += layer.counts[bin] * kSampleSites * std::pow(cell, 3);
    const std::int64_t peaks = std::min<std::int64_t>(std::llround(count), std::ssize(sample_peaks_));
    if (peaks == 0 || layer.counts[bin] == 0) continue;
    const double radius = kExclusion * cosmology.lagrangian_radius(MassBins::at(bin + 0.5)) / cell;
    sizes.push_back(
        {sample_peaks_[peaks - 1].height, static_cast<float>(std::min(radius, LevelRule::kLargestPatch))});
  }
  return sizes;
}

float FoundSites::radius_of(float height, std::size_t layer) const {
  const auto size = std::ranges::find_if(sizes_[layer], [&](const Size& s) { return height >= s.height; });
  return size == sizes_[layer].end() ? 0 : size->radius;
}

FoundSites::BySteps FoundSites::taken_shares(std::size_t layer, int rise) const {
  std::vector<bool> is_taken(kSampleSites);
  BySteps counts{};
  for (const Candidate& peak : sample_peaks_) {
    const float radius = radius_of(peak.height + static_cast<float>(rise), layer);
    if (radius == 0) break;
    for_each_site_in(peak.centre, radius, [&](const Index3& site) {
      int index = 0;
      for (const int along : site) index = index * kTileCells + (along & (kTileCells - 1));
      if (!is_taken[index]) ++counts[sample_steps_[index]];
      is_taken[index] = true;
    });
  }
  BySteps shares{};
  for (int step = 1; step < kSteps; ++step) {
    const int own = std::clamp(step - rise, 0, kSteps - 1);
    // Steps that are too rare for the sample are like the one below.
    shares[step] = sample_counts_[own] > 0 ? counts[own] / sample_counts_[own] : shares[step - 1];
  }
  return shares;
}

std::vector<SiteGroup> FoundSites::free_sites(std::size_t layer) const {
  // The sample may lack the few free sites of a high step.
  constexpr double kLeastFree = 1e-2;
  std::vector<SiteGroup> groups = SiteWeight::normal_steps(kSteps, SiteDensities::kStepsPerSigma);
  const BySteps taken = taken_shares(layer, 0);
  const BySteps higher = taken_shares(layer, 1), lower = taken_shares(layer, -1);
  for (int step = 0; step < kSteps; ++step) {
    const double free = std::max(1 - taken[step], kLeastFree);
    groups[step].share *= free;
    groups[step].score -= (higher[step] - lower[step]) / 2 * SiteDensities::kStepsPerSigma / free;
  }
  return groups;
}

void FoundSites::take(const TileGrid& grid, const Index3& tile, const Cube& steps,
                      SiteDensities& densities) const {
  const auto [near, far] = grid.distances(tile, kReach);
  float lowest = HUGE_VALF;
  for (std::size_t layer = layer_at(ranges_, near); layer <= layer_at(ranges_, far); ++layer) {
    if (!sizes_[layer].empty()) lowest = std::min(lowest, sizes_[layer].back().height);
  }
  if (lowest == HUGE_VALF) return;
  for (const Candidate& peak : find_maxima(steps, kTileMargin - kReach + 1, lowest)) {
    const double distance = norm(grid.origin(tile) + grid.cell * peak.centre);
    for_each_site_in(peak.centre, radius_of(peak.height, layer_at(ranges_, distance)),
                     [&](const Index3& site) { densities.take(site); });
  }
}

}  // namespace pp
