#include "libpp/halos/measure.hpp"

#include <algorithm>
#include <stdexcept>
#include <tuple>

#include "libpp/lattice/per_thread.hpp"

namespace pp {
namespace {

constexpr std::int64_t kSitesPerTask = 256;
constexpr std::int64_t kSpareBuffer = 4;  // cells beyond the starting spheres, which saves most second rounds

using Candidate = std::span<const Peak>;

std::vector<Candidate> candidates_in(const SiteColumn& tile, std::span<const Peak> peaks) {
  std::vector<Candidate> candidates;
  auto first = peaks.begin();
  for (std::int64_t x = tile.x.begin; x < tile.x.end; ++x) {
    first = std::partition_point(first, peaks.end(), [&](const Peak& peak) {
      return peak.cell[0] < x || (peak.cell[0] == x && peak.cell[1] < tile.y.begin);
    });
    while (first != peaks.end() && first->cell[0] == x && first->cell[1] < tile.y.end) {
      const auto last =
          std::find_if(first, peaks.end(), [&](const Peak& peak) { return peak.cell != first->cell; });
      candidates.emplace_back(first, last);
      first = last;
    }
  }
  return candidates;
}

/// How far beyond a tile a sphere around one of its cells reaches.
std::int64_t overhang(const SiteColumn& tile, const Cell& cell, int squared_radius) {
  return reach_of(squared_radius) - std::min({cell[0] - tile.x.begin, tile.x.end - 1 - cell[0],
                                              cell[1] - tile.y.begin, tile.y.end - 1 - cell[1]});
}

std::int64_t task_count(std::int64_t sites) { return (sites + kSitesPerTask - 1) / kSitesPerTask; }

template <class T>
std::span<const T> task_items(const std::vector<T>& items, std::int64_t task) {
  const auto rest = std::span(items).subspan(task * kSitesPerTask);
  return rest.first(std::min(std::ssize(rest), kSitesPerTask));
}

/// Returns the candidates that need a wider buffer.
std::vector<Candidate> measure_candidates(const TileRows& rows, PerThread<HistoryFinder>& finders,
                                          const std::vector<Candidate>& candidates, SiteSet& found) {
  const std::int64_t tasks = task_count(std::ssize(candidates));
  std::vector<SiteSet> parts(tasks);
  std::vector<std::vector<Candidate>> unfinished(tasks);
  parallel_for(tasks, [&](std::int64_t task) {
    for (const Candidate& candidate : task_items(candidates, task)) {
      if (!finders.mine().measure(rows, candidate, parts[task])) unfinished[task].push_back(candidate);
    }
  });
  std::vector<Candidate> left;
  for (std::int64_t task = 0; task < tasks; ++task) {
    found.append(parts[task]);
    left.insert(left.end(), unfinished[task].begin(), unfinished[task].end());
  }
  return left;
}

void average_over_steps(const TileRows& rows, const std::vector<const Site*>& sites, Vec3f Step::*mean,
                        SiteSet& set) {
  PerThread<SphereSums> all_sums;
  parallel_for(task_count(std::ssize(sites)), [&](std::int64_t task) {
    SphereSums& sums = all_sums.mine();
    for (const Site* site : task_items(sites, task)) {
      sums.centre_on(rows, site->cell);
      for (Step& step : set.steps_of(*site)) {
        if (!sums.extend_to(step.squared_radius)) throw std::logic_error("a tile's buffer is too thin");
        for (int axis = 0; axis < 3; ++axis)
          (step.*mean)[axis] = sums.within(step.squared_radius)[axis] / step.volume;
      }
    }
  });
}

}  // namespace

std::vector<Peak> distribute_peaks(const Domains& domains, std::vector<Peak> peaks) {
  std::vector<std::vector<Peak>> outgoing(size_of(domains.comm()));
  std::vector<int> owner;
  for (const Peak& peak : peaks) {
    domains.ranks_near(peak.cell, 0, owner);
    outgoing[owner[0]].push_back(peak);
  }
  peaks = exchange(domains.comm(), outgoing);
  outgoing.clear();

  const Slab x = domains.mine().x;
  std::vector<std::vector<Peak>> planes(x.size());
  for (const Peak& peak : peaks) planes[peak.cell[0] - x.begin].push_back(peak);
  parallel_for(x.size(), [&](std::int64_t plane) {
    std::sort(planes[plane].begin(), planes[plane].end(), [](const Peak& a, const Peak& b) {
      return std::tie(a.cell[1], a.cell[2], b.filter) < std::tie(b.cell[1], b.cell[2], a.filter);
    });
  });
  peaks.clear();
  for (const auto& plane : planes) peaks.insert(peaks.end(), plane.begin(), plane.end());
  return peaks;
}

void measure_tile(const StrainTable& strain, const Barrier& barrier, const RadiusRule& rule,
                  const SiteColumn& tile, std::span<const Peak> peaks, SiteSet& found) {
  std::vector<Candidate> pending = candidates_in(tile, peaks);
  std::int64_t buffer = 0;
  for (const Candidate& candidate : pending) {
    buffer = std::max(buffer, overhang(tile, candidate[0].cell, rule.start[candidate[0].filter]));
  }
  PerThread<HistoryFinder> finders(&barrier, &rule);
  for (buffer += kSpareBuffer; any_rank(strain.comm(), !pending.empty()); buffer *= 2) {
    const TileRows rows(strain, pending.empty() ? SiteColumn{} : tile, buffer);
    agree_on_failure(strain.comm(), [&] { pending = measure_candidates(rows, finders, pending, found); });
  }
}

void displace_tile(const Displacements& displacements, int lpt_order, const SiteColumn& tile, SiteSet& set) {
  std::vector<const Site*> sites;
  std::int64_t buffer = 0;
  for (const Site& site : set.sites) {
    if (!tile.y.holds(site.cell[1])) continue;
    sites.push_back(&site);
    buffer = std::max(buffer, overhang(tile, site.cell, set.steps_of(site)[0].squared_radius));
  }
  const SiteColumn needed = sites.empty() ? SiteColumn{} : tile;
  average_over_steps(TileRows(displacements.first_order(), needed, buffer), sites, &Step::s1, set);
  if (lpt_order == 2)
    average_over_steps(TileRows(displacements.second_order(), needed, buffer), sites, &Step::s2, set);
}

}  // namespace pp
