#include "maps/unresolved/tracers.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "libpp/core/random.hpp"
#include "libpp/core/simd.hpp"
#include "maps/unresolved/site_weight.hpp"

namespace pp {
namespace {

constexpr int kNodes = DensitySurvey::kNodes;
/// That of a peak of four standard deviations. Rarer halos carry nothing, unless they are all that is faint.
constexpr double kHighestBias = 10;
constexpr double kLightestEmitter = 1e9;  // Msun

double read_between(const Cube& mesh, const Index3& node, const Vec3f& past) {
  double value = 0;
  for (int column = 0; column < 4; ++column) {
    const float* pair = mesh.row(node[0] + (column >> 1), node[1] + (column & 1)) + node[2];
    value += (column >> 1 ? past[0] : 1 - past[0]) * (column & 1 ? past[1] : 1 - past[1]) *
             (pair[0] + past[2] * (pair[1] - pair[0]));
  }
  return value;
}

/// The overdensity and its long waves, at a point in every eighth cell of the core, about the core's means.
std::vector<std::array<double, 2>> read_points(const Cube& density, const Cube& waves) {
  constexpr int kSide = kTileCore / 2;
  std::vector<std::array<double, 2>> points(std::size_t{kSide} * kSide * kSide);
  std::array<double, 2> means{};
  Random random(0, Purpose::kSmallScales, 0);
  for (int i = 0; i < std::ssize(points); ++i) {
    const Index3 node{kTileMargin + 2 * (i / kSide / kSide), kTileMargin + 2 * (i / kSide % kSide),
                      kTileMargin + 2 * (i % kSide)};
    const Vec3f past = narrow({random.uniform(), random.uniform(), random.uniform()});
    points[i] = {read_between(density, node, past), read_between(waves, node, past)};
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
    double mean = 0;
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
  double mass = 0, rms = 0, matter_score = 0;
};

PP_VECTORISED void weigh(const Tracers::Table& table, const FineSlab::Values& fine, bool with_momentum,
                         StripSample& matter, TracerSample& tracers) {
  constexpr int kBlock = Strip::kBlock;
  const float low = table.low;
  const float per_density = table.per_density;
  const float matter_scale = table.matter_scale;
  for (int first = matter.begin; first < matter.end; first += kBlock) {
    alignas(64) std::array<std::int32_t, kBlock> node;
    alignas(64) std::array<float, kBlock> past;
#pragma omp simd
    for (int i = 0; i < kBlock; ++i) {
      const float place = (matter.density[first + i] - low) * per_density;
      node[i] = static_cast<std::int32_t>(std::min(std::max(place, 0.F), kNodes - 1.5F));
      past[i] = place - static_cast<float>(node[i]);
    }
    alignas(64) std::array<float, std::size_t{4} * kBlock> pairs;
    for (std::int64_t i = 0; i < kBlock; ++i)
      std::memcpy(&pairs[4 * i], &table.nodes[node[i]], 4 * sizeof(float));
#pragma omp simd
    for (std::int64_t i = 0; i < kBlock; ++i) {
      const std::int64_t at = first + i;
      const auto coarse = [&](int kind) {
        return std::max(0.F, pairs[4 * i + kind] + past[i] * (pairs[4 * i + 2 + kind] - pairs[4 * i + kind]));
      };
      tracers.densities[0][at] = matter.inside[at];
      tracers.densities[2][at] = matter.inside[at] * coarse(0) * fine[1][at];
      tracers.densities[3][at] = matter.inside[at] * coarse(1) * fine[2][at];
    }
    if (table.rarest.empty()) continue;
    for (std::int64_t i = 0; i < kBlock; ++i)
      std::memcpy(&pairs[2 * i], &table.rarest[node[i]], 2 * sizeof(float));
#pragma omp simd
    for (std::int64_t i = 0; i < kBlock; ++i) {
      tracers.densities[0][first + i] *=
          std::max(0.F, pairs[2 * i] + past[i] * (pairs[2 * i + 1] - pairs[2 * i])) * fine[2][first + i];
    }
  }
  if (with_momentum) {
#pragma omp simd
    for (int i = matter.begin; i < matter.end; ++i) {
      tracers.velocity[i] = matter.velocity(i) + fine[FineSlab::kLaws][i];
      // The fine flow by itself cancels along a sight line, which steps this long would not show.
      matter.momentum[i] +=
          std::max(0.F, matter.inside[i] + matter.density[i]) * (fine[0][i] - 1) * tracers.velocity[i];
    }
  }
#pragma omp simd
  for (int i = matter.begin; i < matter.end; ++i) {
    const float mass = std::max(0.F, matter.inside[i] + matter.density[i]);
    tracers.densities[1][i] = matter_scale * mass * fine[0][i];
    matter.density[i] += mass * (fine[0][i] - 1);
  }
}

}  // namespace

DensitySurvey::DensitySurvey(const Shell& shell, MovedTile& tile) {
  constexpr double kLongWaves = 0.2;  // of k_cut
  const double cell = tile.grid().cell;
  const std::vector<float> window =
      Cube::radial(kTileCells, [&](double k) { return shell.mesh_window(k / cell); });
  const std::vector<float> long_window = Cube::radial(
      kTileCells, [&](double k) { return std::exp(-std::pow(k / cell / (kLongWaves * shell.k_cut), 2)); });
  tile.move();
  const Cube& modes = *tile.deposit(false)[0];
  const auto [density, long_waves] = tile.spare_cubes();
  density->backward(modes, {&window}, kTileMargin - 1);
  long_waves->backward(modes, {&long_window}, kTileMargin - 1);
  const std::vector<std::array<double, 2>> points = read_points(*density, *long_waves);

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

TracerKinds TracerKinds::of(const Cosmology& cosmology, const FineField& fine, const FineChart& chart,
                            const Interval& range, double heaviest) {
  const double z = cosmology.redshift_at(range.middle());
  const double lightest = cosmology.bias(heaviest / 1e3, z);
  const double top = std::clamp(cosmology.bias(heaviest, z), 2.0, std::max(kHighestBias, 2 * lightest));
  // The exponents put the two kinds that have a fine field of their own where most of the light is.
  const bool all_biased = cosmology.bias(kLightestEmitter, z) > 0.95;
  const Values biases = all_biased ? Values{top, 1, std::pow(top, 0.42), std::pow(top, 0.72)}
                                   : Values{0, 1, std::sqrt(top), top};
  Values masses{};
  std::ranges::transform(biases, masses.begin(),
                         [&](double bias) { return mass_with_bias(cosmology, bias, z); });
  const auto law = [&](int kind) { return fine.law_of(masses[kind], biases[kind], z); };
  return {biases, masses, {chart, range, {fine.matter_law(z), law(2), law(3)}}};
}

Tracers::Tracers(const Cosmology& cosmology, const Shell& shell, const DensitySurvey& survey,
                 const TracerKinds& kinds, const Interval& range)
    : biases_(kinds.biases), slab_(kinds.fine, range, shell.pixel_mpc / shell.range.middle()) {
  const double z = cosmology.redshift_at(range.middle());
  const Densities densities(survey, cosmology.growth(z) / cosmology.growth(shell.z));
  const auto tabulate = [&](int kind) {
    const double rms = cosmology.sigma(kinds.masses[kind]) * cosmology.growth(z);
    const SiteWeight weight(densities.groups, SiteWeight::law_of(rms, densities.rms),
                            biases_[kind] * densities.matter_score);
    std::vector<float> values(kNodes);
    for (int i = 0; i < kNodes; ++i) {
      const double density = densities.range.low + densities.range.length() * i / (kNodes - 1);
      values[i] =
          static_cast<float>(std::max(1 + density, 0.0) * weight(linear_density(density) / densities.rms));
    }
    return values;
  };
  table_ = {static_cast<float>(densities.range.low),
            static_cast<float>((kNodes - 1) / densities.range.length()),
            static_cast<float>(1 / densities.mass),
            {},
            biases_[0] > 0 ? tabulate(0) : std::vector<float>()};
  const std::array own{tabulate(2), tabulate(3)};
  for (int i = 0; i < kNodes; ++i) table_.nodes.push_back({own[0][i], own[1][i]});
}

Tracers::Mixture Tracers::mixture_of(double bias) const {
  const auto order = biases_[0] > 0 ? std::array{1, 2, 3, 0} : std::array{0, 1, 2, 3};
  std::size_t place = 0;
  while (place + 2 < order.size() && bias > biases_[order[place + 1]]) ++place;
  const auto [below, above] = std::pair(order[place], order[place + 1]);
  Mixture mixture{};
  mixture[above] = std::clamp((bias - biases_[below]) / (biases_[above] - biases_[below]), 0.0, 1.0);
  mixture[below] = 1 - mixture[above];
  return mixture;
}

void Tracers::sample(const StripChart& chart, bool with_momentum, StripSample& matter,
                     TracerSample& tracers) const {
  alignas(64) FineSlab::Values fine;
  slab_.sample(chart, matter.begin, matter.end, with_momentum, fine);
  weigh(table_, fine, with_momentum, matter, tracers);
}

}  // namespace pp
