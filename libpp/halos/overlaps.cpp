#include "libpp/halos/overlaps.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "libpp/core/error.hpp"
#include "libpp/core/parallel.hpp"

namespace pp {
namespace {

/// Radii are padded so that rounding cannot hide an overlap.
float padded_radius(const Site& site) { return 1.0001F * radius_of(site.volume); }

/// Patches of similar size, in the buckets of a periodic grid.
class SizeClass {
 public:
  struct Member {
    Cell cell;
    float radius;
    std::uint32_t site;
  };

  SizeClass(const std::vector<Member>& members, std::int64_t cells) : cells_(static_cast<int>(cells)) {
    for (const Member& member : members) largest_ = std::max(largest_, member.radius);
    for (int axis = 0; axis < 3; ++axis) slice(members, axis);
    starts_.resize(bucket({cells_ - 1, cells_ - 1, cells_ - 1}) + 3);
    for (const Member& member : members) ++starts_[bucket(member.cell) + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    members_.resize(members.size());
    for (const Member& member : members) members_[starts_[bucket(member.cell) + 1]++] = member;
  }

  /// Appends every periodic image of a member that a sphere overlaps, but for site `self`.
  void find(const Cell& centre, float radius, std::uint32_t self, std::vector<Neighbour>& found) const {
    const auto reach = static_cast<int>(radius + largest_);
    const auto image_range = [&](int axis) {
      return std::pair(centre[axis] < reach ? -1 : 0, centre[axis] + reach >= cells_ ? 1 : 0);
    };
    const std::array ranges{image_range(0), image_range(1), image_range(2)};
    for (int i = ranges[0].first; i <= ranges[0].second; ++i) {
      for (int j = ranges[1].first; j <= ranges[1].second; ++j) {
        for (int k = ranges[2].first; k <= ranges[2].second; ++k) {
          const Cell shifted{centre[0] - i * cells_, centre[1] - j * cells_, centre[2] - k * cells_};
          find_in_box(shifted, radius, reach, {self, {std::int8_t(i), std::int8_t(j), std::int8_t(k)}, false},
                      found);
        }
      }
    }
  }

 private:
  /// Cuts an axis into slices. Empty stretches join the slice before them, so that the grid follows the size
  /// of this rank's domain, not that of the box.
  void slice(const std::vector<Member>& members, int axis) {
    std::vector<bool> occupied(cells_);
    for (const Member& member : members) occupied[member.cell[axis]] = true;
    int index = 0;
    int start = 0;
    for (int i = 0; i < cells_; ++i) {
      if (occupied[i] && static_cast<float>(i - start) >= 2 * largest_) {
        ++index;
        start = i;
      }
      slice_of_[axis].push_back(index);
    }
  }

  std::int64_t bucket(std::int64_t i, int j, int k) const {
    return (i * (slice_of_[1].back() + 1) + j) * (slice_of_[2].back() + 1) + k;
  }
  std::int64_t bucket(const Cell& cell) const {
    return bucket(slice_of_[0][cell[0]], slice_of_[1][cell[1]], slice_of_[2][cell[2]]);
  }

  void find_in_box(const Cell& centre, float radius, int reach, Neighbour self,
                   std::vector<Neighbour>& found) const {
    const auto first = [&](int axis) { return slice_of_[axis][std::max(centre[axis] - reach, 0)]; };
    const auto last = [&](int axis) { return slice_of_[axis][std::min(centre[axis] + reach, cells_ - 1)]; };
    for (int i = first(0); i <= last(0); ++i) {
      for (int j = first(1); j <= last(1); ++j) {
        const Member* end = members_.data() + starts_[bucket(i, j, last(2)) + 1];
        for (const Member* other = members_.data() + starts_[bucket(i, j, first(2))]; other < end; ++other) {
          const float squared = squared_distance(centre, other->cell);
          const float touching = radius + other->radius;
          if (squared >= touching * touching || other->site == self.site) continue;
          found.push_back({other->site, self.image, squared < other->radius * other->radius});
        }
      }
    }
  }

  int cells_;
  float largest_ = 0;
  std::array<std::vector<int>, 3> slice_of_;
  std::vector<std::uint32_t> starts_;
  std::vector<Member> members_;
};

/// One grid for all sizes would make every small patch search as far as the largest reaches.
std::vector<SizeClass> size_classes(const std::vector<Site>& sites, std::int64_t cells) {
  std::vector<std::vector<SizeClass::Member>> members;
  for (std::uint32_t index = 0; index < sites.size(); ++index) {
    const float radius = padded_radius(sites[index]);
    const std::size_t size = std::max(0, std::ilogb(radius) - 1);
    if (size >= members.size()) members.resize(size + 1);
    members[size].push_back({sites[index].cell, radius, index});
  }
  // The largest come first, as the likeliest to exclude.
  std::vector<SizeClass> classes;
  for (; !members.empty(); members.pop_back()) {
    if (!members.back().empty()) classes.emplace_back(members.back(), cells);
  }
  return classes;
}

}  // namespace

Overlaps::Overlaps(Domains domains, SiteSet own, double buffer_radii)
    : domains_(std::move(domains)),
      set_(std::move(own)),
      own_count_(std::ssize(set_.sites)),
      own_steps_(std::ssize(set_.steps)) {
  float largest = 0;
  for (const Site& site : set_.sites) largest = std::max(largest, site.volume);
  largest_radius_ = static_cast<std::int64_t>(max_all(domains_.comm(), radius_of(largest))) + 1;
  buffer_ = static_cast<std::int64_t>(buffer_radii * static_cast<double>(largest_radius_));
  fetch_copies();
  agree_on_failure(domains_.comm(), [&] { link(); });
}

void Overlaps::fetch_copies() {
  set_.sites.resize(own_count_);
  set_.steps.resize(own_steps_);
  MPI_Comm comm = domains_.comm();
  std::vector<std::vector<Site>> sites(size_of(comm));
  std::vector<std::vector<Step>> steps(size_of(comm));
  const int me = rank_of(comm);
  std::vector<int> ranks;
  for (const Site& site : set_.sites) {
    domains_.ranks_near(site.cell, buffer_, ranks);
    const auto history = set_.steps_of(site);
    for (const int rank : ranks) {
      if (rank == me) continue;
      sites[rank].push_back(site);
      steps[rank].insert(steps[rank].end(), history.begin(), history.end());
    }
  }
  const std::vector<Step> arrived = exchange(comm, steps);
  steps.clear();
  set_.steps.reserve(own_steps_ + arrived.size());
  std::size_t first = 0;
  for (const Site& site : exchange(comm, sites)) {
    set_.add(site, std::span(arrived).subspan(first, site.step_count));
    first += site.step_count;
  }
}

void Overlaps::link() {
  const std::int64_t count = std::ssize(set_.sites);
  if (count >= std::numeric_limits<std::uint32_t>::max())
    throw Error("too many patches for one rank: use more ranks");
  const std::vector<SizeClass> classes = size_classes(set_.sites, domains_.cells());
  lists_.assign((count + kSitesPerList - 1) / kSitesPerList, {});
  parallel_for(std::ssize(lists_), [&](std::int64_t list) {
    auto& [starts, neighbours] = lists_[list];
    starts.push_back(0);
    for (std::int64_t index = list * kSitesPerList; index < std::min(count, (list + 1) * kSitesPerList);
         ++index) {
      const Site& site = set_.sites[index];
      const float radius = index < own_count_ ? padded_radius(site) : 0;
      for (const SizeClass& size : classes) size.find(site.cell, radius, index, neighbours);
      auto covering = neighbours.begin() + starts.back();
      for (auto other = covering; other != neighbours.end(); ++other) {
        if (other->can_cover) std::iter_swap(other, covering++);
      }
      starts.push_back(std::ssize(neighbours));
    }
    neighbours.shrink_to_fit();
  });
}

void Overlaps::until_exact(const std::function<bool()>& attempt) {
  while (true) {
    bool exact = false;
    agree_on_failure(domains_.comm(), [&] { exact = attempt(); });
    if (!any_rank(domains_.comm(), !exact)) return;
    buffer_ *= 2;
    fetch_copies();
    agree_on_failure(domains_.comm(), [&] { link(); });
  }
}

}  // namespace pp
