#include "maps/unresolved/tracers.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/random.hpp"
#include "maps/unresolved/site_weight.hpp"

namespace pp {
namespace {

constexpr int kNodes = DensitySurvey::kNodes;
/// That of a peak of four standard deviations. Rarer halos carry nothing, unless they are all that is faint.
constexpr double kHighestBias = 10;
/// In Msun. Nearly all the light of galaxies comes from lighter halos.
constexpr double kGroupMass = 1e13;
constexpr int kFirstHalos = 2;  // of the tracers

/// The overdensity and its long waves, at a point in every eighth cell of the core, about the core's means.
std::vector<std::array<double, 2>> read_points(const Cube& density, const Cube& waves) {
  constexpr int kSide = kTileCore / 2;
  std::vector<std::array<double, 2>> points(std::size_t{kSide} * kSide * kSide);
  std::array<double, 2> means{};
  Random random(0, Purpose::kSmallScales, 0);
  for (int i = 0; i < std::ssize(points); ++i) {
    const Index3 node{kTileMargin + 2 * (i / kSide / kSide), kTileMargin + 2 * (i / kSide % kSide),
                      kTileMargin + 2 * (i % kSide)};
    const Vec3 point = widen(node) + Vec3{random.uniform(), random.uniform(), random.uniform()};
    points[i] = {density.value_at(point), waves.value_at(point)};
    for (int which = 0; which < 2; ++which) means[which] += points[i][which] / std::pow(kSide, 3);
  }
  for (auto& [own, wave] : points)
    std::tie(own, wave) = std::pair((1 + own) / (1 + means[0]) - 1, wave - means[1]);
  return points;
}

/// The linear overdensity of a sphere that has this one, after Bernardeau (1994).
double linear_density(double overdensity) {
  return kCollapseDensity * (1 - std::pow(std::max(1 + overdensity, 0.02), -1 / kCollapseDensity));
}

double mass_with_bias(const Cosmology& cosmology, double bias, double z) {
  Interval log_mass{std::log(1e4), std::log(1e17)};
  for (int step = 0; step < 16; ++step)
    (cosmology.bias(std::exp(log_mass.middle()), z) < bias ? log_mass.low : log_mass.high) =
        log_mass.middle();
  return std::exp(log_mass.middle());
}

/// A survey at another time, when the linear field is `growth` times as strong.
class Densities {
 public:
  Densities(const DensitySurvey& survey, double growth) {
    std::array<double, kNodes> values{};
    double sum = 0;
    for (int i = 0; i < kNodes; ++i) {
      const double density = 1 + survey.range.low + survey.range.length() * i / (kNodes - 1);
      values[i] = density > 0 ? std::pow(density, growth) : density;
      sum += survey.shares[i] * values[i];
    }
    double mass = 0, mean = 0;
    for (int i = 0; i < kNodes; ++i) {
      values[i] /= sum;
      matter_score += survey.waves[i] * values[i];
      const double share = survey.shares[i] * std::max(values[i], 0.0);
      groups.push_back(
          {linear_density(values[i] - 1), share, share > 0 ? survey.waves[i] / survey.shares[i] : 0});
      mass += share;
      mean += share * groups[i].density;
      rms += share * groups[i].density * groups[i].density;
    }
    rms = std::sqrt(std::max(rms / mass - std::pow(mean / mass, 2), 1e-20));
    for (SiteGroup& group : groups) group.density /= rms;
    range = {values.front() - 1, values.back() - 1};
  }

  std::vector<SiteGroup> groups;
  Interval range;
  double rms = 0, matter_score = 0;
};

}  // namespace
}  // namespace pp

#define PP_LANES "maps/unresolved/tracers_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {

DensitySurvey::DensitySurvey(const Shell& shell, MovedTile& tile) {
  constexpr double kLongWaves = 0.2;  // of k_cut
  const double cell = tile.grid().cell;
  const std::vector<float> long_window = Cube::radial(
      kTileCells, [&](double k) { return std::exp(-std::pow(k / cell / (kLongWaves * shell.k_cut), 2)); });
  tile.move(MovedTile::Meshes::kDensity);
  const Cube& modes = *tile.mesh_modes()[0];
  const std::array<Cube*, 2> cubes = tile.spare_cubes();
  cubes[1]->backward(modes, {&long_window}, kTileMargin - 1);
  const auto points_under = [&](double (Shell::*window)(double) const) {
    const std::vector<float> factors =
        Cube::radial(kTileCells, [&](double k) { return (shell.*window)(k / cell); });
    cubes[0]->backward(modes, {&factors}, kTileMargin - 1);
    return read_points(*cubes[0], *cubes[1]);
  };
  std::vector<std::array<double, 2>> points = points_under(&Shell::mesh_window);
  for (const auto& [own, wave] : points)
    matter += std::max(-1 - own, 0.0) / static_cast<double>(points.size());
  if (shell.has_peaks()) points = points_under(&Shell::peaks_window);

  // Room for the rarer values of a whole sky. A level too coarse for any wave of a small box is empty.
  const auto [least, most] = std::ranges::minmax(points);
  range = {std::min(1.2 * least[0], -1e-4), std::max(1.5 * most[0], 1e-4)};
  for (const auto& [own, wave] : points) {
    const double place = (own - range.low) / range.length() * (kNodes - 1);
    const auto below = static_cast<int>(place);
    for (const auto& [node, part] : {std::pair{below, below + 1 - place}, {below + 1, place - below}}) {
      shares[node] += part / static_cast<double>(points.size());
      waves[node] += part * wave / static_cast<double>(points.size());
    }
  }
}

TracerKinds TracerKinds::of(const Cosmology& cosmology, double z, double heaviest) {
  const double lightest = cosmology.bias(heaviest / 1e3, z);
  const double top = std::clamp(cosmology.bias(heaviest, z), 2.0, std::max(kHighestBias, 2 * lightest));
  // A mixture of unlike kinds has too many bright voxels and too few middling ones. So the two kinds that
  // have a fine field of their own are close together, among the hosts of most of the light.
  const double group = std::clamp(cosmology.bias(kGroupMass, z), 2.0, top);
  const Values biases{0, 1, std::pow(group, 0.55), std::pow(group, 0.78), top};
  Values masses{};
  std::ranges::transform(biases, masses.begin(),
                         [&](double bias) { return mass_with_bias(cosmology, bias, z); });
  return {z, biases, masses};
}

std::array<FineField::Law, MovedFine::kLaws> TracerKinds::laws_in(const FineField& fine) const {
  const auto law = [&](int kind) { return fine.law_on_mesh(masses[kind], biases[kind], z); };
  return {fine.matter_law(z), law(2), law(3)};
}

Tracers::Tracers(const Cosmology& cosmology, const Shell& shell, const DensitySurvey& survey,
                 const TracerKinds& kinds, double distance)
    : biases_(kinds.biases) {
  const double z = cosmology.redshift_at(distance);
  const Densities densities(survey, cosmology.growth(z) / cosmology.growth(shell.z));
  table_ = {static_cast<float>(densities.range.low),
            static_cast<float>((kNodes - 1) / densities.range.length()), shell.has_peaks(),
            static_cast<float>(1 / survey.matter),
            std::vector<std::uint32_t>(std::size_t{Table::kWordsInNode} * kNodes)};
  for (int kind = kFirstHalos; kind < TracerSample::kCount; ++kind) {
    const double rms = cosmology.sigma(kinds.masses[kind]) * cosmology.growth(z);
    const SiteWeight weight(densities.groups, SiteWeight::law_of(rms, densities.rms),
                            biases_[kind] * densities.matter_score);
    std::array<double, kNodes> values{};
    for (int i = 0; i < kNodes; ++i) {
      const double density = densities.range.low + densities.range.length() * i / (kNodes - 1);
      values[i] = std::max(1 + density, 0.0) * weight(linear_density(density) / densities.rms);
    }
    for (int i = 0; i + 1 < kNodes; ++i) {
      table_.words[Table::kWordsInNode * i + kind - kFirstHalos] =
          packed_pair(static_cast<float>(values[i] - 1), static_cast<float>(values[i + 1] - values[i]));
    }
  }
}

Tracers::Mixture Tracers::mixture_of(double bias) const {
  const auto above = std::upper_bound(biases_.begin() + 1, biases_.end() - 1, bias) - biases_.begin();
  const auto below = above - 1;
  Mixture mixture{};
  mixture[above] = std::clamp((bias - biases_[below]) / (biases_[above] - biases_[below]), 0.0, 1.0);
  mixture[below] = 1 - mixture[above];
  return mixture;
}

void Tracers::add(const FineSample::Step& fine, bool with_momentum, StripSample& matter, TracerSample& step,
                  TracerSample& total) const {
  PP_BEST(add_tracers)(table_, fine, with_momentum, matter, step, total);
}

}  // namespace pp
