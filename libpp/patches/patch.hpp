#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "libpp/catalog/halo.hpp"
#include "libpp/cosmology/background.hpp"
#include "libpp/halos/config.hpp"

namespace pp {

/// A sphere of the initial field that has collapsed. Lengths are Mpc.
struct Patch {
  Vec3f centre;
  float radius;
  float volume;  // what exclusion leaves of it
  float delta, ellipticity, prolateness;
  Vec3f s1, s2;
  std::int64_t id;
  std::int16_t level;  // of the tiles that it was found in
  bool is_image;       // of a patch in a periodic box

  /// A halo but for its masses and redshift.
  Halo moved(const LptFactors& factors) const;
};

/// Exclusion and reduction among the patches of one level, largest first. Those of coarser levels have had
/// their turn: they exclude and reduce the others, and stay as they are. Returns the patches that keep a
/// volume, in an order that does not depend on the one given.
std::vector<Patch> exclude(std::vector<Patch> patches, int level, Exclusion rule);

/// Calls visit(image) for each copy of a patch, in a periodic cube from the origin, that lies within `reach`
/// of the cube along every axis. All but the one inside are marked as images.
template <class Visit>
void for_each_image(const Patch& patch, double period, double reach, const Visit& visit) {
  std::array<std::vector<std::pair<float, bool>>, 3> copies;
  for (int axis = 0; axis < 3; ++axis) {
    const double inside = patch.centre[axis] - period * std::floor(patch.centre[axis] / period);
    for (auto laps = static_cast<int>(-(inside + reach) / period); inside + laps * period < period + reach;
         ++laps)
      copies[axis].emplace_back(static_cast<float>(inside + laps * period), laps != 0);
  }
  Patch image = patch;
  for (const auto& [x, beyond_x] : copies[0]) {
    for (const auto& [y, beyond_y] : copies[1]) {
      for (const auto& [z, beyond_z] : copies[2]) {
        image.centre = {x, y, z};
        image.is_image = beyond_x || beyond_y || beyond_z;
        visit(image);
      }
    }
  }
}

}  // namespace pp
