#include "libpp/halos/exclusion.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/parallel.hpp"
#include "libpp/lattice/per_thread.hpp"

namespace pp {
namespace {

constexpr std::uint32_t kCachedPatches = 1 << 14;

}  // namespace

double cap_volume(double radius, double other_radius, double distance) {
  const double height =
      (other_radius - radius + distance) * (other_radius + radius - distance) / (2 * distance);
  return kPi / 3 * height * height * (3 * radius - height);
}

Excluder::Excluder(const Overlaps* overlaps, Exclusion rule, Clock clock, std::atomic<bool>* exact)
    : overlaps_(overlaps), rule_(rule), clock_(std::move(clock)), exact_(exact), recent_(kCachedPatches) {}

Excluder::Patch Excluder::patch_at(std::uint32_t site, const Cell& cell) {
  Patch& patch = recent_[site % kCachedPatches];
  if (patch.site == site && patch.cell[0] == cell[0] && patch.cell[1] == cell[1] &&
      patch.cell[2] == cell[2]) {
    return patch;
  }
  patch = {site, cell};
  const Site& history = overlaps_->set().sites[site];
  const float epoch = clock_(cell);
  if (epoch <= history.earliest) {
    patch.volume = std::min(history.volume, overlaps_->set().step_at(history, epoch).volume_at(epoch));
    patch.radius = radius_of(patch.volume);
  }
  return patch;
}

Excluder::Patch Excluder::neighbour_of(const Patch& patch, const Neighbour& neighbour) {
  const std::vector<Site>& sites = overlaps_->set().sites;
  const auto cells = static_cast<std::int32_t>(overlaps_->domains().cells());
  Cell cell = patch.cell;
  for (int axis = 0; axis < 3; ++axis) {
    cell[axis] +=
        sites[neighbour.site].cell[axis] + neighbour.image[axis] * cells - sites[patch.site].cell[axis];
  }
  return patch_at(neighbour.site, cell);
}

bool Excluder::outranks(const Patch& a, const Patch& b) const {
  if (a.volume != b.volume) return a.volume > b.volume;
  return overlaps_->set().sites[a.site].cell < overlaps_->set().sites[b.site].cell;
}

bool Excluder::survives(Patch patch) {
  if (patch.fate != Fate::kUnknown) return patch.fate == Fate::kSurvives;
  if (!overlaps_->complete(patch.site)) *exact_ = false;
  patch.fate = Fate::kSurvives;
  for (const Neighbour& neighbour : overlaps_->neighbours(patch.site)) {
    if (!neighbour.can_cover) break;
    const Patch other = neighbour_of(patch, neighbour);
    const bool covers = squared_distance(patch.cell, other.cell) < other.radius * other.radius;
    if (covers && outranks(other, patch) && survives(other)) {
      patch.fate = Fate::kExcluded;
      break;
    }
  }
  recent_[patch.site % kCachedPatches] = patch;
  return patch.fate == Fate::kSurvives;
}

double Excluder::loss(const Patch& patch, const Patch& other, double distance) const {
  const double own_cap = cap_volume(patch.radius, other.radius, distance);
  if (rule_ == Exclusion::kBinaryII) return own_cap;
  const bool pays = outranks(patch, other) == (rule_ == Exclusion::kBinaryI);
  return pays ? own_cap + cap_volume(other.radius, patch.radius, distance) : 0;
}

float Excluder::halo_volume(std::uint32_t site, const Cell& cell) {
  const Patch patch = patch_at(site, cell);
  if (patch.volume == 0 || !survives(patch)) return 0;
  if (rule_ == Exclusion::kHalf) return patch.volume;
  double volume = patch.volume;
  for (const Neighbour& neighbour : overlaps_->neighbours(site)) {
    const Patch other = neighbour_of(patch, neighbour);
    const float squared = squared_distance(patch.cell, other.cell);
    const float touching = patch.radius + other.radius;
    if (other.volume == 0 || squared >= touching * touching || !survives(other)) continue;
    volume -= loss(patch, other, std::sqrt(static_cast<double>(squared)));
  }
  return static_cast<float>(std::max(volume, 0.0));
}

std::vector<float> halo_volumes(Overlaps& overlaps, Exclusion rule, float epoch) {
  constexpr std::int64_t kSitesPerTask = 4096;
  const std::int64_t count = overlaps.own_count();
  std::vector<float> volumes(count);
  overlaps.until_exact([&] {
    std::atomic<bool> exact = true;
    PerThread<Excluder> excluders(&overlaps, rule, Clock([epoch](const Cell&) { return epoch; }), &exact);
    parallel_for((count + kSitesPerTask - 1) / kSitesPerTask, [&](std::int64_t task) {
      for (std::int64_t index = task * kSitesPerTask; index < std::min(count, (task + 1) * kSitesPerTask);
           ++index) {
        const Site& site = overlaps.set().sites[index];
        if (site.earliest >= epoch) volumes[index] = excluders.mine().halo_volume(index, site.cell);
      }
    });
    return exact.load();
  });
  return volumes;
}

}  // namespace pp
