#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <vector>

#include "libpp/halos/config.hpp"
#include "libpp/halos/overlaps.hpp"

namespace pp {

/// The part of a sphere beyond the plane in which it meets another.
double cap_volume(double radius, double other_radius, double distance);

/// The epoch at which a cell is seen. The cell may lie in any replica of the box.
using Clock = std::function<float(const Cell&)>;

/// Exclusion and reduction for one site at a time, looking only at the patches that decide its fate. The
/// answer is that of going through all of space, largest patch first. For one thread.
class Excluder {
 public:
  /// It clears `exact` if an answer needs a wider buffer than `overlaps` has.
  Excluder(const Overlaps* overlaps, Exclusion rule, Clock clock, std::atomic<bool>* exact);

  /// The halo's volume around one of this rank's sites, whose replica is at `cell`. Zero if there is none.
  float halo_volume(std::uint32_t site, const Cell& cell);

 private:
  enum class Fate : std::uint8_t { kUnknown, kSurvives, kExcluded };

  struct Patch {
    std::uint32_t site = ~0U;
    Cell cell{};
    float volume = 0;
    float radius = 0;
    Fate fate = Fate::kUnknown;
  };

  Patch patch_at(std::uint32_t site, const Cell& cell);
  Patch neighbour_of(const Patch& patch, const Neighbour& neighbour);
  bool outranks(const Patch& a, const Patch& b) const;
  bool survives(Patch patch);
  double loss(const Patch& patch, const Patch& other, double distance) const;

  const Overlaps* overlaps_;
  Exclusion rule_;
  Clock clock_;
  std::atomic<bool>* exact_;
  std::vector<Patch> recent_;  // a cache, by site
};

/// Collective. The halo volume of each of this rank's sites in the periodic box at one epoch; zero for no
/// halo.
std::vector<float> halo_volumes(Overlaps& overlaps, Exclusion rule, float epoch);

}  // namespace pp
