#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "libpp/halos/domains.hpp"
#include "libpp/halos/sites.hpp"

namespace pp {

/// A site whose patch can overlap another's at some time.
struct Neighbour {
  std::uint32_t site;
  std::array<std::int8_t, 3> image;  // which periodic copy of it, in boxes
  bool can_cover;                    // whether its patch can hold the other's centre
};

/// Which patches can meet, found once for all epochs and replicas. It holds this rank's sites, then copies of
/// the other ranks' within a buffer.
class Overlaps {
 public:
  /// Collective. The buffer starts at `buffer_radii` times the largest patch's radius, which must be 2 or
  /// more.
  Overlaps(Domains domains, SiteSet own, double buffer_radii = 4);

  const Domains& domains() const { return domains_; }
  const SiteSet& set() const { return set_; }
  std::int64_t own_count() const { return own_count_; }
  /// Those that can cover the site come first, and are all that is listed for a copy.
  std::span<const Neighbour> neighbours(std::int64_t site) const {
    const Lists& lists = lists_[site / kSitesPerList];
    const std::int64_t index = site % kSitesPerList;
    return {lists.neighbours.data() + lists.starts[index], lists.neighbours.data() + lists.starts[index + 1]};
  }
  /// False for a copy so near the buffer's edge that a patch from beyond might cover it.
  bool complete(std::int64_t site) const {
    return site < own_count_ || domains_.distance_to(set_.sites[site].cell) + largest_radius_ <= buffer_;
  }

  /// Collective. Runs `attempt`, which must not communicate, and widens the buffer and runs it again for as
  /// long as it returns false on any rank.
  void until_exact(const std::function<bool()>& attempt);

 private:
  static constexpr std::int64_t kSitesPerList = 1024;

  struct Lists {
    std::vector<std::int64_t> starts;
    std::vector<Neighbour> neighbours;
  };

  void fetch_copies();
  void link();

  Domains domains_;
  SiteSet set_;
  std::int64_t own_count_;
  std::int64_t own_steps_;
  std::int64_t largest_radius_ = 0;
  std::int64_t buffer_ = 0;
  std::vector<Lists> lists_;
};

}  // namespace pp
