#include "maps/unresolved/drawn_halos.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "libpp/core/error.hpp"
#include "libpp/core/random.hpp"

namespace pp {
namespace {

constexpr double kStepsPerSigma = 6;
constexpr double kFinestCell = 0.25;  // Mpc
constexpr double kCoarsestCell = 16;
/// A halo is drawn from cells within this factor of its Lagrangian radius...
constexpr double kCellsPerRadius = 1.4;
/// ...unless there would be more than this many of them to each halo.
constexpr double kMostCellsPerHalo = 1000;
/// Halos feel the density on their own scale and above; finer modes would only clump them. This is in radians
/// a cell, but clusters that are drawn from coarse cells for their rarity still feel kClusterWavenumber.
constexpr double kSmoothingWavenumber = 0.55 * kPi;
constexpr double kClusterWavenumber = 0.2;  // 1/Mpc
/// In standard deviations. A higher or narrower law would crowd the halos onto too few sites.
constexpr double kHighestMean = 3;
constexpr double kLeastVariance = 0.25;
/// A bin is left out if a layer of the whole sky is expected to hold fewer halos than this.
constexpr double kNoHalo = 1e-4;

/// A position in (0, 1), with density proportional to exp(slope * position).
double draw_exponential(double slope, double uniform) {
  return std::abs(slope) < 1e-6 ? uniform : std::log1p(uniform * std::expm1(slope)) / slope;
}

/// The law of the density at a halo's site over that at any site, by step. Both are in standard deviations.
template <std::size_t Steps>
std::array<float, Steps> site_weights(double mean, double variance) {
  static const auto shares = [] {
    std::array<double, Steps> all{};
    const auto below = [](double step) {
      return std::erfc((Steps / 2.0 - step) / kStepsPerSigma / std::sqrt(2)) / 2;
    };
    for (std::size_t step = 0; step < Steps; ++step) all[step] = below(step + 1.0) - below(step);
    return all;
  }();
  std::array<float, Steps> weights{};
  double sum = 0;
  for (std::size_t step = 0; step < Steps; ++step) {
    const double x = (step + 0.5 - Steps / 2.0) / kStepsPerSigma;
    weights[step] = static_cast<float>(std::exp(x * x / 2 - (x - mean) * (x - mean) / (2 * variance)));
    sum += shares[step] * weights[step];
  }
  for (float& weight : weights) weight /= static_cast<float>(sum);
  return weights;
}

/// The key of a mass bin of a tile, and how many bits it leaves free for the serial numbers of its halos.
std::pair<std::int64_t, int> key_of(const TileGrid& grid, const Index3& tile, int bin, double farthest) {
  const auto most = static_cast<std::uint32_t>(farthest / (kTileCore * grid.cell)) + 2;
  const int bits = static_cast<int>(std::bit_width(most)) + 1;
  std::int64_t key = (grid.level & 15) << 8 | bin;
  for (const std::int32_t index : tile) key = key << bits | (index + (1 << (bits - 1)));
  const int free = 63 - 12 - 3 * bits;
  return {key << free, free};
}

}  // namespace

/// A core's cells, by layer and then by density.
class DrawnHalos::SortedCells {
 public:
  SortedCells(const DrawnHalos& owner, const MovedTile& tile, const Cube& density) {
    constexpr double kPerMpc = 0.5;  // layers' edges are even
    const TileGrid& grid = tile.grid();
    const auto [near, far] = grid.distances(tile.index(), 1);
    first_layer = owner.layer_at(near);
    end_layer = owner.layer_at(far) + 1;
    const int skipped = static_cast<int>(near * kPerMpc);
    std::vector<std::uint16_t> first_keys(static_cast<int>(far * kPerMpc) + 2 - skipped);
    for (int i = 0; i < std::ssize(first_keys); ++i) {
      const std::size_t layer =
          std::clamp(owner.layer_at((skipped + i + 0.5) / kPerMpc), first_layer, end_layer - 1);
      first_keys[i] = static_cast<std::uint16_t>((layer - first_layer) * kDensities);
    }

    const Vec3f origin = narrow(kPerMpc * grid.position(widen(grid.first_site(tile.index())) +
                                                        Vec3{kTileMargin, kTileMargin, kTileMargin}));
    const auto step = static_cast<float>(kPerMpc * grid.cell);
    std::vector<std::uint16_t> keys(std::size_t{kTileCore} * kTileCore * kTileCore);
    starts_.assign((end_layer - first_layer) * kDensities + 2, 0);
    std::array<std::int32_t, kTileCore> depths{};
    for (int row = 0; row < kTileCore * kTileCore; ++row) {
      const float* values =
          density.row(kTileMargin + row / kTileCore, kTileMargin + row % kTileCore) + kTileMargin;
      const float x =
          origin[0] + step * static_cast<float>(row / kTileCore);  // NOLINT(bugprone-integer-division)
      const float y = origin[1] + step * static_cast<float>(row % kTileCore);
      std::uint16_t* key = &keys[std::int64_t{row} * kTileCore];
      for (int i = 0; i < kTileCore; ++i) {
        const float z = origin[2] + step * static_cast<float>(i);
        depths[i] = static_cast<std::int32_t>(std::sqrt(x * x + y * y + z * z)) - skipped;
        key[i] = static_cast<std::uint16_t>(
            std::min(std::max(values[i] + kDensities / 2.F, 0.F), kDensities - 1.F));
      }
      for (int i = 0; i < kTileCore; ++i) ++starts_[(key[i] += first_keys[depths[i]]) + 2];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    cells_.resize(keys.size());
    for (std::int32_t cell = 0; cell < std::ssize(keys); ++cell) cells_[starts_[keys[cell] + 1]++] = cell;
  }

  std::span<const std::int32_t> of(std::size_t layer, int density) const {
    const std::size_t key = (layer - first_layer) * kDensities + density;
    return {cells_.data() + starts_[key], cells_.data() + starts_[key + 1]};
  }

  std::size_t first_layer, end_layer;

 private:
  std::vector<std::int32_t> starts_, cells_;
};

Interval DrawnHalos::reach_of(const TileSource& source, const Interval& distances) {
  const double tile = std::sqrt(3) * (kTileCore + 2) * source.grid(source.level_for(kCoarsestCell)).cell;
  const Interval reach = distances.widened(source.longest_move() + tile);
  return reach.overlap({0, source.cosmology().distance(2 * kHighestHaloRedshift)});
}

DrawnHalos::DrawnHalos(const TileSource& source, const Timeline& timeline,
                       const std::vector<CensusLayer>& census, const ConeVolume& volume, double min_mass,
                       double draw_mass)
    : source_(&source),
      timeline_(&timeline),
      volume_(volume),
      min_mass_(min_mass),
      longest_move_(source.longest_move()) {
  for (const CensusLayer& counts : census) layers_.push_back(counts.range);
  for (std::size_t layer = 0; layer < census.size(); ++layer) add_layer(census[layer], layer, draw_mass);
  for (auto& [level, plan] : levels_) {
    for (const std::vector<Bin>& bins : plan.bins) {
      const bool draws = std::ranges::any_of(bins, [](const Bin& bin) { return bin.kept > 0; });
      plan.drawing_before.push_back(plan.drawing_before.back() + (draws ? 1 : 0));
    }
  }
}

DrawnHalos::Level& DrawnHalos::level_at(int level) {
  if (!levels_.contains(level)) {
    const double cell = source_->grid(level).cell;
    const double limit = std::max(kSmoothingWavenumber, kClusterWavenumber * cell);
    const auto smooth = [&](double k) { return std::exp(-std::pow(k / limit, 4)); };
    const double sigma =
        std::sqrt(source_->variance([&](double k) { return smooth(k * cell) * level_window(k * cell); }));
    const double scale = sigma > 0 ? kStepsPerSigma / sigma : 0;
    levels_[level] = {Cube::radial(kTileCells, [&](double k) { return scale * k * k * smooth(k); }), sigma,
                      std::vector<std::vector<Bin>>(layers_.size())};
  }
  return levels_.at(level);
}

void DrawnHalos::add_layer(const CensusLayer& counts, std::size_t layer, double draw_mass) {
  const Cosmology& cosmology = source_->cosmology();
  const int first =
      std::max(counts.first_drawn, static_cast<int>(MassBins::position_of(std::max(min_mass_, 1.0))));
  for (int bin = first; bin < MassBins::kCount; ++bin) {
    if (counts.all[bin] * 4 * kPi * std::pow(counts.range.high, 2) * counts.range.length() < kNoHalo)
      continue;
    const double mass = std::max(MassBins::at(bin), draw_mass);
    const double spacing = 1 / std::cbrt(kMostCellsPerHalo * cosmology.abundance_above(mass, counts.z));
    const int level = source_->level_for(
        std::clamp(std::max(kCellsPerRadius * cosmology.lagrangian_radius(mass), 2 * spacing), kFinestCell,
                   kCoarsestCell));
    Level& target = level_at(level);
    const double mean = (counts.bias[bin] - 1) * cosmology.growth(counts.z) * target.sigma;
    const double variance = 1 - std::pow(target.sigma / cosmology.sigma(MassBins::at(bin + 0.5)), 2);
    Bin& added = target.bins[layer].emplace_back(Bin{
        bin, counts.all[bin] * std::pow(source_->grid(level).cell, 3), counts.missing[bin] / counts.all[bin],
        std::log(cosmology.mass_function(MassBins::at(bin + 1), counts.z) /
                 cosmology.mass_function(MassBins::at(bin), counts.z)),
        site_weights<kDensities>(std::clamp(mean, -kHighestMean, kHighestMean),
                                 std::max(variance, kLeastVariance))});
    if (target.sigma == 0) added.weights.fill(1);
  }
}

std::size_t DrawnHalos::layer_at(double distance) const {
  const auto beyond = std::ranges::upper_bound(layers_, distance, {}, &Interval::high);
  return std::min<std::size_t>(beyond - layers_.begin(), layers_.size() - 1);
}

std::vector<int> DrawnHalos::levels() const {
  std::vector<int> levels;
  for (const auto& [level, plan] : levels_) levels.push_back(level);
  return levels;
}

Interval DrawnHalos::distances(int level) const {
  Interval range{HUGE_VAL, 0};
  for (std::size_t layer = 0; layer < layers_.size() && levels_.contains(level); ++layer) {
    if (levels_.at(level).drawing_before[layer + 1] == levels_.at(level).drawing_before[layer]) continue;
    range = {std::min(range.low, layers_[layer].low), layers_[layer].high};
  }
  return range;
}

Volume DrawnHalos::starts(int level) const {
  if (!levels_.contains(level)) return [](const Vec3&, double) { return false; };
  return [this, &before = levels_.at(level).drawing_before, cell = source_->grid(level).cell](
             const Vec3& centre, double radius) {
    const Interval range = Interval{norm(centre), norm(centre)}.widened(radius);
    if (before[layer_at(range.high) + 1] == before[layer_at(range.low)]) return false;
    return volume_.touches(centre, radius + cell + longest_move_ * timeline_->growth(range.low));
  };
}

double DrawnHalos::proposals(int level, const Index3& tile) const {
  const TileGrid grid = source_->grid(level);
  const auto [near, far] = grid.distances(tile);
  double count = 0;
  for (std::size_t layer = layer_at(near); layer <= layer_at(far); ++layer) {
    const double area =
        std::min(std::pow(kTileCore * grid.cell, 2), 4 * kPi * std::pow(layers_[layer].high, 2));
    const double cells = area * layers_[layer].overlap({near, far}).length() / std::pow(grid.cell, 3);
    for (const Bin& bin : levels_.at(level).bins[layer]) count += bin.kept > 0 ? bin.all * cells : 0;
  }
  return count;
}

double DrawnHalos::expected(double mass) const {
  const double solid_angle = 2 * kPi * (1 - std::cos(volume_.cone.radius_deg * kDegree));
  double count = 0;
  for (const auto& [level, plan] : levels_) {
    for (std::size_t layer = 0; layer < layers_.size(); ++layer) {
      const Interval part = layers_[layer].overlap({volume_.nearest, volume_.farthest});
      const double cells =
          solid_angle * std::pow(part.middle(), 2) * part.length() / std::pow(source_->grid(level).cell, 3);
      for (const Bin& bin : plan.bins[layer])
        count +=
            cells * bin.all * bin.kept * std::clamp(bin.index + 1 - MassBins::position_of(mass), 0.0, 1.0);
    }
  }
  return count;
}

void DrawnHalos::draw_bin(const MovedTile& tile, const SortedCells& cells, std::size_t layer, const Bin& bin,
                          std::int64_t& serial, std::vector<Start>& starts) const {
  std::array<double, kDensities> cumulative{};
  double total = 0;
  for (int density = 0; density < kDensities; ++density)
    cumulative[density] = total +=
        static_cast<double>(cells.of(layer, density).size()) * bin.weights[density];
  const auto [key, free_bits] = key_of(tile.grid(), tile.index(), bin.index, timeline_->farthest());
  Random random(source_->seed(), Purpose::kDrawnHalos, key, static_cast<std::uint32_t>(layers_[layer].low));
  const std::int64_t first = serial;
  serial += total > 0 ? random.poisson(total * bin.all) : 0;
  if (serial >> free_bits != 0) throw Error("too many halos are drawn for unique IDs: raise maps.draw_mass");
  for (std::int64_t number = first; number < serial && bin.kept > 0; ++number) {
    std::array<double, 7> uniform{};
    for (double& value : uniform) value = random.uniform();
    if (uniform[0] >= bin.kept) continue;
    const auto mass =
        static_cast<float>(MassBins::at(bin.index + draw_exponential(bin.log_slope, uniform[1])));
    if (mass < min_mass_) continue;
    const auto among = cells.of(
        layer,
        static_cast<int>(std::ranges::lower_bound(cumulative, uniform[2] * total) - cumulative.begin()));
    const std::int32_t cell = among[static_cast<std::size_t>(uniform[3] * static_cast<double>(among.size()))];
    const Index3 site{cell / (kTileCore * kTileCore), cell / kTileCore % kTileCore, cell % kTileCore};
    constexpr double kToCorner = kTileMargin - 0.5;
    starts.push_back(
        {widen(site) + Vec3{kToCorner + uniform[4], kToCorner + uniform[5], kToCorner + uniform[6]}, mass,
         -1 - (key | number)});
  }
}

std::vector<DrawnHalos::Start> DrawnHalos::draw(MovedTile& tile) const {
  const Level& level = levels_.at(tile.grid().level);
  const SortedCells cells(*this, tile, tile.linear_density(level.window));
  std::array<std::int64_t, MassBins::kCount> serials{};
  std::vector<Start> starts;
  for (std::size_t layer = cells.first_layer; layer < cells.end_layer; ++layer) {
    for (const Bin& bin : level.bins[layer]) draw_bin(tile, cells, layer, bin, serials[bin.index], starts);
  }
  return starts;
}

std::vector<Halo> DrawnHalos::place(const MovedTile& tile, const std::vector<Start>& starts) const {
  const Vec3 origin = tile.grid().origin(tile.index());
  std::vector<Halo> halos;
  for (const Start& start : starts) {
    const Vec3 initial = origin + tile.grid().cell * start.point;
    if (!volume_.touches(initial, longest_move_)) continue;
    const auto [move, velocity] = tile.motion_at(start.point);
    Halo halo{narrow(initial + move), narrow(velocity), narrow(initial), start.mass, start.mass};
    const Vec3 position = widen(halo.position);
    if (!volume_.touches(position, 0)) continue;
    halo.redshift = static_cast<float>(source_->cosmology().redshift_at(norm(position)));
    halo.id = start.id;
    halos.push_back(halo);
  }
  return halos;
}

}  // namespace pp
