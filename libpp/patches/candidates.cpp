#include "libpp/patches/candidates.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "libpp/halos/filter_bank.hpp"

namespace pp {
namespace {

constexpr int kMask = kTileCells - 1;
/// Centres lie between the sites, so half as many filters find the same halos as on a lattice.
constexpr double kLogFilterStep = 0.24;
constexpr double kSmallestCoarseFilter = 1.75;
/// A site is looked at from this share of the threshold, since the top lies between the sites.
constexpr double kBelowTop = 0.85;

/// A plane of a smoothed field, between its two neighbours.
struct Slice {
  const float* row(int step_x, int y) const {
    return planes[1 + step_x] + std::int64_t{kTileAlongY} * (y & kMask);
  }

  int x;
  std::array<const float*, 3> planes;
};

std::optional<Candidate> maximum_at(const Slice& field, const Index3& site, int filter) {
  const auto at = [&](int x, int y, int z) { return field.row(x, site[1] + y)[(site[2] + z) & kMask]; };
  const float value = at(0, 0, 0);
  if (!(value > std::max(at(0, 0, -1), at(0, 0, 1)))) return std::nullopt;
  for (int near = 0; near < 27; ++near) {
    if (at(near / 9 - 1, near / 3 % 3 - 1, near % 3 - 1) > value) return std::nullopt;
  }
  Candidate candidate{site, filter, widen(site), value};
  for (int axis = 0; axis < 3; ++axis) {
    const float up = at(axis == 0, axis == 1, axis == 2);
    const float down = at(-(axis == 0), -(axis == 1), -(axis == 2));
    const float shift = (up - down) / (2 * (2 * value - up - down));
    candidate.centre[axis] += shift;
    candidate.height += shift * (up - down) / 4;
  }
  return candidate;
}

}  // namespace
}  // namespace pp

#define PP_LANES "libpp/patches/candidates_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {

LevelRule::LevelRule(const HaloConfig& config, const std::vector<double>& radii, int tile_level,
                     double cell_mpc, bool finest, double largest_filter, double largest_patch)
    : level(tile_level),
      cell(cell_mpc),
      threshold(config.threshold),
      smallest(finest ? 0 : static_cast<int>(SphereMeans::rung_at(kSmallestCoarsePatch))),
      largest(std::min(static_cast<int>(SphereMeans::rung_at(largest_patch)), SphereMeans::kRungs - 2)),
      smallest_filter_mpc(std::max(radii.front(), finest ? 0 : kSmallestCoarseFilter * cell_mpc)) {
  for (const double radius : radii) {
    const double cells = radius / cell;
    if (cells > 1.001 * largest_filter || (!finest && cells < kSmallestCoarseFilter)) continue;
    const double start = config.start_radius > 0 ? config.start_radius * cells : largest_filter;
    filters.push_back(
        {Cube::radial(kTileCells,
                      [&](double k) { return k * k * filter_window(config.filter_shape, k * cells); }),
         std::clamp(static_cast<int>(std::lround(SphereMeans::rung_at(start))), smallest, largest)});
  }
}

std::vector<double> smooth_filter_radii(const PowerSpectrum& power, const HaloConfig& config, double cell,
                                        double largest) {
  const double smallest = config.filter_min_cells * cell;
  return filter_radii(power, config, smallest, std::max(smallest, largest), kLogFilterStep);
}

std::vector<Candidate> find_candidates(const Cube& potential, const LevelRule& rule, const Index3& first,
                                       const Index3& last, double epoch, Cube& scratch) {
  const int margin = std::max(0, std::min(std::ranges::min(first), kMask - std::ranges::max(last)) - 1);
  const double threshold = rule.threshold * epoch;
  std::vector<Candidate> candidates;
  // Three planes at a time stay in the cache.
  std::vector<TilePlane> planes(3);
  const auto plane = [&](int x) { return planes[(x + 3) % 3].values.data(); };
  for (int filter = 0; filter < std::ssize(rule.filters); ++filter) {
    scratch.start_backward(potential, &rule.filters[filter].window, 0, margin);
    float highest = 0;
    for (int x = first[0] - 1; x <= last[0] + 1; ++x) {
      scratch.finish_plane(x & kMask, 0, 0, plane(x));
      if (x <= first[0]) continue;
      const Slice slice{x - 1, {plane(x - 2), plane(x - 1), plane(x)}};
      highest = std::max(highest, PP_BEST(add_maxima)(slice, filter, first, last, threshold, candidates));
    }
    // A wider filter averages this one's field, which lowers a maximum by more than its top lies above a
    // site.
    if (highest < threshold) break;
  }
  // In slabs of y, which are thin enough that a sphere finds most of its sites in the cache.
  constexpr int kSlab = 16;
  std::ranges::sort(candidates, {}, [](const Candidate& c) {
    return std::tuple(c.site[1] / kSlab, c.site[0], c.site[2], c.site[1], -c.filter);
  });
  return candidates;
}

std::vector<Candidate> find_maxima(const Cube& field, int margin, double threshold) {
  const auto plane = [&](int x) { return field.row(x & kMask, 0); };
  const int last = kMask - margin;
  std::vector<Candidate> maxima;
  for (int x = margin; x <= last; ++x) {
    PP_BEST(add_maxima)
    ({x, {plane(x - 1), plane(x), plane(x + 1)}}, 0, {margin, margin, margin}, {last, last, last}, threshold,
     maxima);
  }
  return maxima;
}

void CandidateSpheres::centre_on(const Potential& sharpened, const Candidate& candidate) {
  means_.centre_on(sharpened, candidate.centre);
  start_ = rule_->filters[candidate.filter].start;
  for (Sphere& sphere : spheres_) sphere.bound = sphere.collapse = -1;
}

const CandidateSpheres::Sphere& CandidateSpheres::solved(int rung) {
  Sphere& sphere = spheres_[rung];
  if (sphere.collapse >= 0) return sphere;
  sphere.collapse = 0;
  const std::array<double, 6> strain = means_.strain(rung);
  if (strain[0] + strain[1] + strain[2] > 0) {
    sphere.shape = shape_of(strain);
    sphere.collapse = barrier_->collapse_epoch(sphere.shape);
  }
  return sphere;
}

bool CandidateSpheres::collapsed(int rung, double epoch) {
  double& bound = spheres_[rung].bound;
  if (bound < 0) bound = std::max(0.0, barrier_->earliest_epoch(means_.density(rung)));
  return bound >= epoch && solved(rung).collapse >= epoch;
}

std::optional<CandidateSpheres::Collapsed> CandidateSpheres::largest_collapsed(double epoch) {
  int rung = start_;
  while (!collapsed(rung, epoch)) {
    if (--rung < rule_->smallest) return std::nullopt;
  }
  while (rung >= start_ && rung < rule_->largest && collapsed(rung + 1, epoch)) ++rung;
  const double inner = solved(rung).collapse;
  const double outer = solved(rung + 1).collapse;
  const double beyond = outer < epoch ? (inner - epoch) / (inner - outer) : 1;
  return Collapsed{rung, solved(rung).shape, SphereMeans::radius(rung + beyond)};
}

}  // namespace pp
