#include "libpp/patches/patch.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "libpp/halos/exclusion.hpp"
#include "libpp/halos/search.hpp"

namespace pp {
namespace {

/// The survivors so far, each listed in every bucket that its bounding box touches.
class Survivors {
 public:
  using Bucket = std::array<int, 3>;

  /// The buckets cover these patches' centres, and those at the edge stand for all beyond.
  explicit Survivors(std::span<const Patch> patches) : low_(patches[0].centre) {
    Vec3f high = low_;
    for (const Patch& patch : patches) {
      for (int axis = 0; axis < 3; ++axis) {
        low_[axis] = std::min(low_[axis], patch.centre[axis]);
        high[axis] = std::max(high[axis], patch.centre[axis]);
      }
    }
    const double extent =
        std::max({high[0] - low_[0], high[1] - low_[1], high[2] - low_[2], patches[0].radius});
    side_ = static_cast<int>(std::cbrt(patches.size())) + 1;
    per_mpc_ = static_cast<float>(side_ / extent);
    heads_.assign(std::size_t{1} * side_ * side_ * side_, -1);
  }

  void add(const Patch& patch, int index) {
    for_each_bucket(patch, patch.radius, [&](int bucket) {
      links_.emplace_back(index, heads_[bucket]);
      heads_[bucket] = static_cast<int>(links_.size()) - 1;
    });
  }

  /// Those that may come within `reach` of a patch's centre, by rising index.
  const std::vector<int>& near(const Patch& patch, float reach) {
    found_.clear();
    for_each_bucket(patch, reach, [&](int bucket) {
      for (int link = heads_[bucket]; link >= 0; link = links_[link].second)
        found_.push_back(links_[link].first);
    });
    std::ranges::sort(found_);
    found_.erase(std::unique(found_.begin(), found_.end()), found_.end());
    return found_;
  }

 private:
  template <class Visit>
  void for_each_bucket(const Patch& patch, float reach, const Visit& visit) const {
    constexpr float kRounding = 0.01;  // of a bucket
    Bucket first;
    Bucket last;
    for (int axis = 0; axis < 3; ++axis) {
      const auto bucket = [&](float buckets) {
        return static_cast<int>(
            std::clamp((patch.centre[axis] - low_[axis]) * per_mpc_ + buckets, 0.F, side_ - 1.F));
      };
      first[axis] = bucket(-reach * per_mpc_ - kRounding);
      last[axis] = bucket(reach * per_mpc_ + kRounding);
    }
    for (int x = first[0]; x <= last[0]; ++x) {
      for (int y = first[1]; y <= last[1]; ++y) {
        for (int z = first[2]; z <= last[2]; ++z) visit((x * side_ + y) * side_ + z);
      }
    }
  }

  Vec3f low_;
  int side_;
  float per_mpc_;
  std::vector<int> heads_;
  std::vector<std::pair<int, int>> links_;  // a survivor, and the next link
  std::vector<int> found_;
};

double distance_between(const Patch& a, const Patch& b) { return norm(widen(a.centre) - widen(b.centre)); }

/// What the overlap of two survivors takes from the earlier and from the later.
std::array<double, 2> losses(const Patch& earlier, const Patch& later, Exclusion rule) {
  const double distance = distance_between(earlier, later);
  if (rule == Exclusion::kHalf || distance >= earlier.radius + later.radius) return {};
  const double first = cap_volume(earlier.radius, later.radius, distance);
  const double second = cap_volume(later.radius, earlier.radius, distance);
  if (rule == Exclusion::kBinaryI) return {first + second, 0};
  if (rule == Exclusion::kBinaryIII) return {0, first + second};
  return {first, second};
}

}  // namespace

Halo Patch::moved(const LptFactors& factors) const {
  Step step{};
  std::tie(step.delta, step.ellipticity, step.prolateness, step.s1, step.s2) =
      std::tie(delta, ellipticity, prolateness, s1, s2);
  Halo halo = moved_halo(step, widen(centre), factors);
  halo.id = id;
  return halo;
}

std::vector<Patch> exclude(std::vector<Patch> patches, int level, Exclusion rule) {
  std::ranges::sort(patches, [](const Patch& a, const Patch& b) {
    return std::tie(b.level, b.radius, a.id, a.centre) < std::tie(a.level, a.radius, b.id, b.centre);
  });
  const auto own = std::ranges::find(patches, level, &Patch::level);
  if (own == patches.end()) return patches;
  Survivors survivors({own, patches.end()});
  std::vector<Patch> kept;
  for (Patch& patch : patches) {
    if (patch.level == level) {
      const std::vector<int>& near = survivors.near(patch, patch.radius);
      const auto excludes = [&](int other) {
        return distance_between(kept[other], patch) < std::max(kept[other].radius, patch.radius);
      };
      if (std::ranges::any_of(near, excludes)) continue;
      patch.volume = static_cast<float>(4 * kPi / 3 * std::pow(patch.radius, 3));
      for (const int other : near) {
        const auto [from_other, from_patch] = losses(kept[other], patch, rule);
        if (kept[other].level == level) kept[other].volume -= static_cast<float>(from_other);
        patch.volume -= static_cast<float>(from_patch);
      }
    }
    survivors.add(patch, static_cast<int>(kept.size()));
    kept.push_back(patch);
  }
  std::erase_if(kept, [](const Patch& patch) { return patch.volume <= 0; });
  return kept;
}

}  // namespace pp
