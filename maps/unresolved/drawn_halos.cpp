#include "maps/unresolved/drawn_halos.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "libpp/core/error.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/core/random.hpp"
#include "maps/unresolved/site_weight.hpp"

namespace pp {
namespace {

constexpr int kSteps = SiteDensities::kSteps;
constexpr double kStepsPerSigma = SiteDensities::kStepsPerSigma;
/// In standard deviations. A higher mean would crowd the halos onto too few sites.
constexpr double kHighestMean = 3;
/// A bin is left out if a layer of the whole sky is expected to hold fewer halos than this.
constexpr double kNoHalo = 1e-4;
constexpr double kMostHalosInPart = 4e5;
/// In cells. A tile's displacements reach half a cell beyond its core.
constexpr double kLongestClimb = 0.49;

/// A position in (0, 1), with density proportional to exp(slope * position).
double draw_exponential(double slope, double uniform) {
  return std::abs(slope) < 1e-6 ? uniform : std::log1p(uniform * std::expm1(slope)) / slope;
}

float weighted_sum(const SortedSites::Weights& counts, const SortedSites::Weights& weights) {
  // Several sums, so that none waits for its last term.
  std::array<float, 8> sums{};
  for (std::size_t first = 0; first < kSteps; first += sums.size()) {
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += counts[first + i] * weights[first + i];
  }
  return std::accumulate(sums.begin(), sums.end(), 0.F);
}

/// A key begins with the level, the mass bin and the brick.
constexpr int kBitsAfterBrick = 63 - 12 - std::countr_zero(unsigned{kBricks});

std::int64_t brick_of(const Halo& halo) { return ((-1 - halo.id) >> kBitsAfterBrick) % kBricks; }

/// The key of a mass bin of a brick, and how many bits it leaves free for the serial numbers of its halos.
std::pair<std::int64_t, int> key_of(const TileGrid& grid, const Index3& tile, int brick, int bin,
                                    double farthest) {
  const auto most = static_cast<std::uint32_t>(farthest / (kTileCore * grid.cell)) + 2;
  const int bits = static_cast<int>(std::bit_width(most)) + 1;
  std::int64_t key = ((grid.level & 15) << 8 | bin) * kBricks + brick;
  for (const std::int32_t index : tile) key = key << bits | (index + (1 << (bits - 1)));
  const int free = kBitsAfterBrick - 3 * bits;
  return {key << free, free};
}

int level_at(std::span<const Shell> shells, double distance) {
  const auto shell =
      std::ranges::upper_bound(shells, distance, {}, [](const Shell& s) { return s.range.high; });
  return (shell == shells.end() ? shells.back() : *shell).level;
}

/// The sphere around a brick's cells.
std::pair<Vec3, double> sphere_of(const TileGrid& grid, const Index3& tile, int brick) {
  constexpr double kToMiddle = (kBrickSide - 1) / 2.0;
  return {grid.origin(tile) + grid.cell * (widen(brick_start(brick)) + Vec3{kToMiddle, kToMiddle, kToMiddle}),
          std::sqrt(3) / 2 * kBrickSide * grid.cell};
}

}  // namespace

/// Draws from the bricks of one tile.
class DrawnHalos::Brick {
 public:
  Brick(const DrawnHalos& owner, const MovedTile& tile, const SiteDensities& densities)
      : owner_(owner), tile_(tile), densities_(densities) {}

  void draw(const Group& group, int brick, std::vector<Halo>& halos) {
    sites_.sort(tile_.grid(), tile_.index(), brick, densities_, owner_.layers_);
    std::array<std::int64_t, MassBins::kCount> serials{};
    for (std::size_t layer = sites_.first_layer(); layer < sites_.end_layer(); ++layer) {
      for (const Bin& bin : group.bins[layer]) draw_bin(brick, layer, bin, serials[bin.index], halos);
    }
  }

 private:
  static constexpr std::size_t kProposalsAtOnce = 64;
  struct Proposal {
    std::int64_t id;
    double needed;  // the fine field's weight that keeps it
    std::uint32_t mass_bits;
    Vec3 point;             // in the tile's cells
    Vec3 shift{}, moved{};  // for a growth factor of 1; and where the tile leaves it
    std::int32_t fine_site = 0;
  };

  void draw_bin(int brick, std::size_t layer, const Bin& bin, std::int64_t& serial,
                std::vector<Halo>& halos) {
    const SortedSites::Weights& counts = sites_.counts(layer);
    const double total = weighted_sum(counts, bin.weights);
    if (total == 0) return;
    const auto [key, free_bits] =
        key_of(tile_.grid(), tile_.index(), brick, bin.index, owner_.timeline_->farthest());
    Random random(owner_.source_->seed(), Purpose::kDrawnHalos, key,
                  static_cast<std::uint32_t>(owner_.layers_[layer].low));
    const std::int64_t first = serial;
    serial += random.poisson(total * bin.all * bin.fine.largest);
    if (serial >> free_bits != 0)
      throw Error("too many halos are drawn for unique IDs: raise maps.draw_mass");
    if (serial == first || bin.kept == 0 || !owner_.reaches(layer, tile_.grid().cell)) return;
    std::array<float, kSteps + 1> below{};
    for (int step = 0; step < kSteps; ++step)
      below[step + 1] = below[step] + counts[step] * bin.weights[step];
    for (std::int64_t number = first; number < serial;) {
      // In stages, so that the waits for memory overlap.
      proposals_.clear();
      for (; number < serial && proposals_.size() < kProposalsAtOnce; ++number) {
        const std::array bits{random.bits(), random.bits(), random.bits(), random.bits()};
        const double needed = (bits[0] + 0.5) * 0x1p-32 * bin.fine.largest / bin.kept;
        if (needed < bin.fine.largest)
          proposals_.push_back(
              {-1 - (key | number), needed, bits[3], point_of(layer, bin, below, bits[1], bits[2])});
      }
      for (Proposal& proposal : proposals_) proposal.shift = tile_.displacement_at(proposal.point);
      for (Proposal& proposal : proposals_) move(bin, proposal);
      for (const Proposal& proposal : proposals_) {
        if (bin.fine.weights[bin.fine.densities[proposal.fine_site]] > proposal.needed)
          keep(bin, proposal, halos);
      }
    }
  }

  /// `below` sums the weights of a layer's sites, by their density.
  Vec3 point_of(std::size_t layer, const Bin& bin, const std::array<float, kSteps + 1>& below,
                std::uint32_t site_bits, std::uint32_t place_bits) const {
    const float place = static_cast<float>(site_bits >> 8) * 0x1p-24F * below.back();
    int step = 0;
    for (int half = kSteps / 2; half > 0; half /= 2)
      step += below[step + half] <= place && below[step + half] < below.back() ? half : 0;
    const Index3 site = sites_.site(layer, step, (place - below[step]) / (below[step + 1] - below[step]));
    // Steps up the density's slope add its curvature to the halos' density, and so make their bias rise as
    // k^2.
    const Vec3 climb = bin.climb * densities_.slope_at(site);
    const auto within = [&](int axis) {
      return ((place_bits >> 10 * axis & 1023) + 0.5) / 1024 - 0.5 +
             std::clamp(climb[axis], -kLongestClimb, kLongestClimb);
    };
    return widen(site) + Vec3{within(0), within(1), within(2)};
  }

  void move(const Bin& bin, Proposal& proposal) {
    const Vec3 initial = origin_ + tile_.grid().cell * proposal.point;
    proposal.moved = initial + owner_.timeline_->growth(norm(initial)) * proposal.shift;
    const double distance = norm(proposal.moved);
    proposal.fine_site = FineField::index_of(chart_at(distance), proposal.moved, distance);
    __builtin_prefetch(bin.fine.densities + proposal.fine_site);
  }

  /// Moves a halo on by the fine field, and adds it if it is wanted there.
  void keep(const Bin& bin, const Proposal& proposal, std::vector<Halo>& halos) {
    const auto mass = static_cast<float>(
        MassBins::at(bin.index + draw_exponential(bin.log_slope, (proposal.mass_bits + 0.5) * 0x1p-32)));
    const FineChart& chart = chart_at(norm(proposal.moved));
    const auto along = [&](int axis) { return 1.0 * bin.fine.moves[axis][proposal.fine_site]; };
    const Vec3 step = chart.step_from(proposal.moved, {along(0), along(1), along(2)});
    const Vec3f position = narrow(proposal.moved + bin.fine.cells_per_move * step);
    if (mass < owner_.min_mass_ || !owner_.volume_.touches(widen(position), 0)) return;
    const Vec3 initial = origin_ + tile_.grid().cell * proposal.point;
    const Vec3 velocity = owner_.timeline_->lpt(norm(initial)).v1 * proposal.shift +
                          bin.fine.speed_per_move * chart.per_mpc * step;
    Halo& halo = halos.emplace_back(Halo{position, narrow(velocity), narrow(initial)});
    halo.mass = halo.patch_mass = mass;
    halo.redshift = static_cast<float>(owner_.source_->cosmology().redshift_at(norm(widen(position))));
    halo.id = proposal.id;
  }

  const FineChart& chart_at(double distance) {
    const auto holds = [&](const FineChart& chart) {
      return distance >= chart.range.low && distance < chart.range.high;
    };
    if (last_ < charts_.size() && holds(charts_[last_])) return charts_[last_];
    last_ = std::ranges::find_if(charts_, holds) - charts_.begin();
    if (last_ == charts_.size())
      charts_.push_back(FineField::chart_at(*owner_.source_, tile_.grid().level, distance));
    return charts_[last_];
  }

  const DrawnHalos& owner_;
  const MovedTile& tile_;
  const SiteDensities& densities_;
  Vec3 origin_ = tile_.grid().origin(tile_.index());
  SortedSites sites_;
  std::vector<Proposal> proposals_;
  std::vector<FineChart> charts_;
  std::size_t last_ = 0;
};

Interval DrawnHalos::reach_of(const TileSource& source, const Interval& distances) {
  // All the layers of a brick number its halos.
  const double brick = 2 * kBrickSide * source.grid(source.level_for(kCoarsestShellCell)).cell;
  const Interval reach = distances.widened(source.longest_move() + 1.1 * brick);
  return reach.overlap({0, source.cosmology().distance(2 * kHighestHaloRedshift)});
}

DrawnHalos::DrawnHalos(const TileSource& source, const Timeline& timeline,
                       const std::vector<CensusLayer>& census, const ConeVolume& volume, double min_mass,
                       const Resolution& finder, std::span<const Shell> listed,
                       std::span<const Shell> unlisted)
    : source_(&source),
      timeline_(&timeline),
      volume_(volume),
      min_mass_(min_mass),
      finder_(finder),
      longest_move_(source.longest_move()) {
  for (const CensusLayer& counts : census) layers_.push_back(counts.range);
  for (std::size_t layer = 0; layer < census.size(); ++layer) {
    const double distance = layers_[layer].middle();
    add_layer(census[layer], layer, level_at(listed, distance), level_at(unlisted, distance));
  }
  for (auto& [level, plan] : levels_) {
    for (std::size_t layer = 0; layer < layers_.size(); ++layer) {
      const bool draws = std::ranges::any_of(plan.groups, [&](const Group& group) {
        return std::ranges::any_of(group.bins[layer], [](const Bin& bin) { return bin.kept > 0; });
      });
      plan.heavier.push_back(heavier_than(level, census[layer]));
      plan.drawing_before.push_back(plan.drawing_before.back() + (draws ? 1 : 0));
    }
  }
  std::erase_if(levels_, [](const auto& entry) { return entry.second.drawing_before.back() == 0; });
}

void DrawnHalos::add_layer(const CensusLayer& counts, std::size_t layer, int listed_level,
                           int unlisted_level) {
  const Cosmology& cosmology = source_->cosmology();
  for (int bin = counts.first_drawn; bin < MassBins::kCount; ++bin) {
    if (counts.all[bin] * 4 * kPi * std::pow(counts.range.high, 2) * counts.range.length() < kNoHalo)
      continue;
    int level = bin < counts.first_listed ? unlisted_level : listed_level;
    while (level < finder_.level && MassBins::at(bin + 0.5) > top_mass(level)) ++level;
    Level& target = levels_[level];
    for (Group& group : target.groups) group.bins.resize(layers_.size());
    target.missing.resize(layers_.size());
    const double cell = source_->grid(level).cell, volume = std::pow(cell, 3);
    target.missing[layer] += counts.missing[bin] * volume;
    if (MassBins::at(bin + 1) <= min_mass_) continue;
    target.groups[is_heavy(bin, level) ? kHeavy : kLight].bins[layer].push_back(
        {bin, counts.all[bin] * volume, counts.missing[bin] / counts.all[bin],
         std::log(cosmology.mass_function(MassBins::at(bin + 1), counts.z) /
                  cosmology.mass_function(MassBins::at(bin), counts.z)),
         counts.bias[bin]});
  }
}

double DrawnHalos::top_mass(int level) const {
  return finder_.lightest * std::pow(8, std::min(level - finder_.level, 0));
}

bool DrawnHalos::is_heavy(int bin, int level) const {
  // Cells that are larger than the finder's cannot show its halos.
  return level <= finder_.level && MassBins::at(bin + 0.5) > top_mass(level) / 8;
}

FoundSites::Layer DrawnHalos::heavier_than(int level, const CensusLayer& counts) const {
  FoundSites::Layer heavier{counts.range, std::vector<double>(MassBins::kCount)};
  const auto first = std::max(std::lround(MassBins::position_of(top_mass(level))), 0L);
  for (auto bin = first; bin < MassBins::kCount; ++bin)
    heavier.counts[bin] = counts.all[bin] - (level < finder_.level ? 0 : counts.missing[bin]);
  return heavier;
}

bool DrawnHalos::reaches(std::size_t layer, double slack) const {
  const double move = longest_move_ * timeline_->growth(std::max(0.0, layers_[layer].low - slack));
  const Interval ends = layers_[layer].widened(slack + move);
  return ends.high >= volume_.nearest && ends.low <= volume_.farthest;
}

void DrawnHalos::prepare(int level, const FineField& fine) {
  if (!levels_.contains(level)) return;
  for (const Kind kind : {kLight, kHeavy}) prepare(level, kind, fine);
}

void DrawnHalos::prepare(int level, Kind kind, const FineField& fine) {
  Group& group = levels_.at(level).groups[kind];
  if (std::ranges::all_of(group.bins, &std::vector<Bin>::empty)) return;
  const double cell = source_->grid(level).cell;
  const bool heavy = kind == kHeavy;
  const Cosmology& cosmology = source_->cosmology();
  const double radius =
      heavy ? std::min(cosmology.lagrangian_radius(top_mass(level)) / cell, LevelRule::kLargestFilter) : 0;
  // The last factor makes up for a halo's chance place in its cell.
  const auto smooth = [&](double k) {
    return mesh_taper(k) * top_hat_window(k * radius) * std::exp(k * k / 24);
  };
  const double highest = source_->has_waves(level) ? kPi / cell : 0;
  const double sigma =
      std::sqrt(source_->variance([&](double k) { return k < highest ? smooth(k * cell) : 0; }));
  const double scale = sigma > 0 ? kStepsPerSigma / sigma : 0;
  group.window = Cube::radial(kTileCells, [&](double k) { return scale * k * k * smooth(k); });
  if (heavy && sigma > 0) group.found.emplace(cosmology, cell, group.window, levels_.at(level).heavier);
  parallel_for(std::ssize(layers_), [&](std::int64_t layer) {
    // A brick that is drawn from numbers the halos of all its layers.
    if (group.bins[layer].empty() || !reaches(layer, cell + 2 * kBrickSide * cell)) return;
    const std::vector<SiteGroup> steps =
        group.found ? group.found->free_sites(layer) : SiteWeight::normal_steps(kSteps, kStepsPerSigma);
    const double z = cosmology.redshift_at(layers_[layer].middle());
    const double growth = cosmology.growth(z);
    for (Bin& bin : group.bins[layer]) {
      const double mass = MassBins::at(bin.index + 0.5);
      const SiteWeight weight(steps, SiteWeight::law_of(growth * cosmology.sigma(mass), growth * sigma),
                              std::clamp((bin.bias - 1) * growth * sigma, -kHighestMean, kHighestMean));
      for (int step = 0; step < kSteps; ++step)
        bin.weights[step] = sigma > 0 ? static_cast<float>(weight(steps[step].density)) : 1;
      if (group.found) bin.weights[SiteDensities::kTaken] = 0;
      const double size = std::min(cosmology.lagrangian_radius(mass) / cell, kLargestPeak);
      bin.climb = heavy ? 0 : kPeakBias * size * size * growth * sigma / kStepsPerSigma;
      bin.fine = fine.law_of(mass, bin.bias, z);
    }
  });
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
    if (before[layer_at(layers_, range.high) + 1] == before[layer_at(layers_, range.low)]) return false;
    return volume_.touches(centre, radius + cell + longest_move_ * timeline_->growth(range.low));
  };
}

std::vector<DrawnHalos::Part> DrawnHalos::parts_of(int level, const Index3& tile) const {
  const TileGrid grid = source_->grid(level);
  const Volume wanted = starts(level);
  std::vector<Part> parts;
  Part part{0, 0, 0};
  double all = 0;
  for (int brick = 0; brick < kBricks; ++brick) {
    const auto [centre, radius] = sphere_of(grid, tile, brick);
    const double halos = std::pow(kBrickSide, 3) * levels_.at(level).missing[layer_at(layers_, norm(centre))];
    part.halos += wanted(centre, radius) ? std::max(halos, 1.0) : 0;
    part.end_brick = brick + 1;
    if ((all += halos) < kMostHalosInPart && part.end_brick < kBricks) continue;
    if (part.halos > 0) parts.push_back(part);
    part = {brick + 1, 0, all = 0};
  }
  return parts;
}

double DrawnHalos::expected(double mass) const {
  const double solid_angle = 2 * kPi * (1 - std::cos(volume_.cone.radius_deg * kDegree));
  double count = 0;
  for (const auto& [level, plan] : levels_) {
    for (std::size_t layer = 0; layer < layers_.size(); ++layer) {
      const Interval part = layers_[layer].overlap({volume_.nearest, volume_.farthest});
      const double cells =
          solid_angle * std::pow(part.middle(), 2) * part.length() / std::pow(source_->grid(level).cell, 3);
      for (const Group& group : plan.groups) {
        for (const Bin& bin : group.bins[layer])
          count +=
              cells * bin.all * bin.kept * std::clamp(bin.index + 1 - MassBins::position_of(mass), 0.0, 1.0);
      }
    }
  }
  return count;
}

void DrawnHalos::read(MovedTile& tile, Densities& densities) const {
  const auto [near, far] = tile.grid().distances(tile.index(), 1);
  const std::size_t first = layer_at(layers_, near), count = layer_at(layers_, far) + 1 - first;
  for (std::size_t i = 0; i < densities.size(); ++i) {
    const Group& group = levels_.at(tile.grid().level).groups[i];
    densities[i].clear();
    if (std::ranges::all_of(std::span(group.bins).subspan(first, count), &std::vector<Bin>::empty)) continue;
    const Cube& steps = tile.linear_density(group.window, group.found ? FoundSites::kReach : 0);
    densities[i].read(steps);
    if (group.found) group.found->take(tile.grid(), tile.index(), steps, densities[i]);
  }
}

void DrawnHalos::draw(Kind kind, MovedTile& tile, const Densities& densities, const Part& part,
                      std::vector<Halo>& halos) const {
  if (densities[kind].empty()) return;
  tile.find_displacements(kind == kLight ? MovedTile::Waves::kTapered : MovedTile::Waves::kAll);
  const Volume wanted = starts(tile.grid().level);
  const Group& group = levels_.at(tile.grid().level).groups[kind];
  Brick drawer(*this, tile, densities[kind]);
  const std::ptrdiff_t before = std::ssize(halos);
  for (int brick = part.first_brick; brick < part.end_brick; ++brick) {
    const auto [centre, radius] = sphere_of(tile.grid(), tile.index(), brick);
    if (wanted(centre, radius)) drawer.draw(group, brick, halos);
  }
  std::ranges::inplace_merge(halos, halos.begin() + before, {}, brick_of);
}

}  // namespace pp
