#include "maps/background/drawn_halos.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace pp {
namespace {

constexpr double kCubeSide = 64;  // Mpc
constexpr double kCubeVolume = kCubeSide * kCubeSide * kCubeSide;
constexpr double kCubeRadius = kCubeSide * std::numbers::sqrt3 / 2;
constexpr double kTrialsPerBatch = 4e5;  // on each rank
constexpr std::int64_t kTasksPerBatch = 256;
constexpr std::size_t kTrialsAhead = 64;

double centre_of(std::int32_t index) { return (index + 0.5) * kCubeSide; }

/// Eleven bits for each axis reach past the horizon, and leave thirty for the trials of a cube.
std::int64_t key_of(const std::array<std::int32_t, 3>& cube) {
  std::int64_t key = 0;
  for (const std::int32_t index : cube) key = key << 11 | (index + 1024);
  return key << 30;
}

/// A position in (0, 1), with density proportional to exp(slope * position).
double draw_exponential(double slope, double uniform) {
  return std::abs(slope) < 1e-6 ? uniform : std::log1p(uniform * std::expm1(slope)) / slope;
}

}  // namespace

double longest_move(const Scene& scene) {
  const Displacements& displacements = scene.lattice->displacements();
  const std::int64_t cells = scene.config().cells;
  const Slab slab = displacements.slab();
  double first = 0;
  double second = 0;
#pragma omp parallel for reduction(max : first, second)
  for (std::int64_t row = 0; row < slab.size() * cells; ++row) {
    for (std::int64_t k = 0; k < cells; ++k) {
      Vec3f s1;
      Vec3f s2;
      displacements.at(slab.begin + row / cells, row % cells, k, s1, s2);
      first = std::max(first, dot(widen(s1), widen(s1)));
      second = std::max(second, dot(widen(s2), widen(s2)));
    }
  }
  const LptFactors lpt = scene.lpt(0);
  return lpt.d1 * std::sqrt(max_all(scene.comm(), first)) + lpt.d2 * std::sqrt(max_all(scene.comm(), second));
}

Interval DrawnHalos::reach_of(const Interval& distances, double longest_move) {
  const double reach = longest_move + 2 * kCubeRadius;
  return {std::max(0.0, distances.low - reach), distances.high + reach};
}

DrawnHalos::DrawnHalos(const Scene& scene, const std::vector<CensusLayer>& census, const DrawRegion& region,
                       double draw_mass)
    : scene_(scene),
      region_(region),
      displacements_(&scene.lattice->displacements()),
      // Halos feel the density on their own scale and above; finer modes would only clump them.
      levels_(*scene.lattice,
              std::max(1.4 / scene.cosmology().lagrangian_radius(draw_mass), 8 * kPi / scene.config().box)),
      layers_(census.size()) {
  parallel_for(std::ssize(census), [&](std::int64_t i) { layers_[i] = make_layer(census[i]); });
  const std::array factors{&LptFactors::d1, &LptFactors::d2, &LptFactors::v1, &LptFactors::v2};
  const double nodes = std::ceil(census.back().range.high / kCubeSide) + 4;
  for (std::size_t i = 0; i < factors.size(); ++i) {
    lpt_[i] = Table::sample(
        0, (nodes - 1) * kCubeSide, static_cast<std::size_t>(nodes),
        [&](double distance) { return scene.lpt(scene.cosmology().redshift_at(distance)).*factors[i]; });
  }
}

DrawnHalos::Layer DrawnHalos::make_layer(const CensusLayer& counts) const {
  const Cosmology& cosmology = scene_.cosmology();
  Layer layer{counts.range, {}, {}};
  for (int bin = counts.first_drawn; bin < MassBins::kCount; ++bin) {
    if (counts.missing[bin] < 1e-18) continue;
    const double slope = std::log(cosmology.mass_function(MassBins::at(bin + 1), counts.z) /
                                  cosmology.mass_function(MassBins::at(bin), counts.z));
    const SiteWeight weight = levels_.weight_for((counts.bias[bin] - 1) * cosmology.growth(counts.z));
    layer.bins.push_back({bin, slope, weight});
    layer.cumulative.push_back(layer.rate() + counts.missing[bin] * weight.ceiling);
  }
  return layer;
}

std::int32_t DrawnHalos::layer_at(double distance) const {
  const auto beyond =
      std::ranges::partition_point(layers_, [&](const Layer& l) { return l.range.high <= distance; });
  return static_cast<std::int32_t>(std::min(beyond - layers_.begin(), std::ssize(layers_) - 1));
}

void DrawnHalos::add_jobs_of_row(std::int32_t x, std::int32_t y, const Interval& centres,
                                 std::vector<Job>& jobs) const {
  const double across = std::hypot(centre_of(x), centre_of(y));
  if (across >= centres.high) return;
  const auto last =
      static_cast<std::int32_t>(std::sqrt(centres.high * centres.high - across * across) / kCubeSide);
  for (std::int32_t z = -last - 1; z <= last; ++z) {
    const Vec3 centre{centre_of(x), centre_of(y), centre_of(z)};
    const double distance = norm(centre);
    if (distance < centres.low || distance >= centres.high) continue;
    if (!region_.cone.touches(centre, kCubeRadius + region_.longest_move + region_.margin_mpc)) continue;
    Job job{{x, y, z}, layer_at(distance - kCubeRadius), 0};
    for (auto i = job.first_layer; i < std::ssize(layers_) && layers_[i].range.low < distance + kCubeRadius;
         ++i) {
      job.rate = std::max(job.rate, layers_[i].rate());
    }
    if (job.rate > 0) jobs.push_back(job);
  }
}

void DrawnHalos::stream(const Interval& centres, const HaloSink& sink) const {
  const double reach = region_.longest_move + kCubeRadius;
  const Interval wanted = centres.overlap({region_.distances.low - reach, region_.distances.high + reach});
  const auto last = static_cast<std::int32_t>(wanted.high / kCubeSide);
  // Rows along z follow the lattice's memory, and a batch of them spans every rank's slab of x.
  std::vector<Job> jobs;
  for (std::int32_t y = -last - 1; y <= last; ++y) {
    for (std::int32_t x = -last - 1; x <= last; ++x) add_jobs_of_row(x, y, wanted, jobs);
  }

  const double trials_per_batch = kTrialsPerBatch * size_of(scene_.comm());
  for (std::size_t begin = 0; begin < jobs.size();) {
    std::size_t end = begin;
    for (double trials = 0; end < jobs.size() && trials < trials_per_batch; ++end)
      trials += jobs[end].rate * kCubeVolume;
    run_batch(std::span(jobs).subspan(begin, end - begin), sink);
    begin = end;
  }
}

void DrawnHalos::run_batch(std::span<const Job> jobs, const HaloSink& sink) const {
  std::vector<Halo> halos;
  agree_on_failure(scene_.comm(), [&] {
    std::vector<std::vector<Halo>> parts(kTasksPerBatch);
    parallel_for(kTasksPerBatch, [&](std::int64_t task) {
      const std::int64_t end = share_begin(std::ssize(jobs), task + 1, kTasksPerBatch);
      std::vector<Trial> proposed;
      for (std::int64_t i = share_begin(std::ssize(jobs), task, kTasksPerBatch); i < end; ++i) {
        if (meets_slab(jobs[i].cube)) draw_cube(jobs[i], proposed, parts[task]);
      }
      decide(proposed, parts[task]);
    });
    for (const auto& part : parts) halos.insert(halos.end(), part.begin(), part.end());
  });
  sink(halos);
}

bool DrawnHalos::meets_slab(const Cube& cube) const {
  const Slab slab = displacements_->slab();
  const double cell = scene_.config().cell_size();
  const double start = cube[0] * kCubeSide + scene_.observer[0];
  const auto first = static_cast<std::int64_t>(std::floor(start / cell)) - 1;
  const auto planes = static_cast<std::int64_t>(kCubeSide / cell) + 4;
  const std::int64_t cells = scene_.config().cells;
  return slab.holds(wrap_index(first, cells)) || wrap_index(slab.begin - first, cells) < planes;
}

void DrawnHalos::draw_cube(const Job& job, std::vector<Trial>& proposed, std::vector<Halo>& halos) const {
  const LatticeConfig& config = scene_.config();
  const double per_cell = 1 / config.cell_size();
  const std::int64_t key = key_of(job.cube);
  const std::int64_t trials =
      Random(config.seed, Purpose::kDrawnHalos, key, 1).poisson(job.rate * kCubeVolume);
  if (trials == 0) return;
  // The cube's corner in cells, within the box, so that most sites need no wrapping.
  Vec3 corner;
  for (int axis = 0; axis < 3; ++axis) {
    const double start = job.cube[axis] * kCubeSide + scene_.observer[axis];
    corner[axis] = std::max(0.0, start - config.box * std::floor(start / config.box)) * per_cell;
  }
  for (std::int64_t trial = 0; trial < trials; ++trial) {
    Random random(config.seed, Purpose::kDrawnHalos, key + trial);
    Vec3 initial;
    std::array<std::int64_t, 3> site{};
    for (int axis = 0; axis < 3; ++axis) {
      const double inside = random.uniform() * kCubeSide;
      initial[axis] = job.cube[axis] * kCubeSide + inside;
      site[axis] = wrap_index(static_cast<std::int64_t>(corner[axis] + inside * per_cell), config.cells);
    }
    if (!displacements_->slab().holds(site[0])) continue;

    const double distance = norm(initial);
    const Layer* layer = &layers_[job.first_layer];
    while (layer->range.high <= distance && layer != &layers_.back()) ++layer;
    const double pick = random.uniform() * job.rate;
    if (pick >= layer->rate()) continue;
    levels_.prefetch(site[0], site[1], site[2]);
    proposed.push_back({key + trial, random, initial, site, layer, pick});
    if (proposed.size() == kTrialsAhead) decide(proposed, halos);
  }
}

void DrawnHalos::decide(std::vector<Trial>& proposed, std::vector<Halo>& halos) const {
  for (auto& [key, random, initial, site, layer, pick] : proposed) {
    const auto index = std::ranges::upper_bound(layer->cumulative, pick) - layer->cumulative.begin();
    const Bin& bin = layer->bins[index];
    // Where the pick fell within its bin is a fresh uniform number.
    const double below = index == 0 ? 0 : layer->cumulative[index - 1];
    const double chance = bin.weight(levels_.at(site[0], site[1], site[2])) / bin.weight.ceiling;
    if (pick - below >= chance * (layer->cumulative[index] - below)) continue;

    Halo halo;
    halo.mass =
        static_cast<float>(MassBins::at(bin.index + draw_exponential(bin.log_slope, random.uniform())));
    halo.id = -1 - key;
    if (halo.mass >= region_.min_mass && place(initial, site, halo)) halos.push_back(halo);
  }
  proposed.clear();
}

bool DrawnHalos::place(const Vec3& initial, const std::array<std::int64_t, 3>& site, Halo& halo) const {
  Vec3f s1;
  Vec3f s2;
  displacements_->at(site[0], site[1], site[2], s1, s2);
  const double from = norm(initial);
  halo.initial = narrow(initial);
  halo.position = narrow(initial + lpt_[0](from) * widen(s1) + lpt_[1](from) * widen(s2));
  const double distance = norm(widen(halo.position));
  if (distance < region_.distances.low || distance >= region_.distances.high) return false;
  halo.velocity = narrow(lpt_[2](from) * widen(s1) + lpt_[3](from) * widen(s2));
  halo.redshift = static_cast<float>(scene_.cosmology().redshift_at(distance));
  halo.patch_mass = halo.mass;
  return region_.cone.touches(widen(halo.position), region_.margin_mpc);
}

}  // namespace pp
