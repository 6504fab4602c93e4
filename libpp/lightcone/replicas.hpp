#pragma once

#include <cstdint>
#include <vector>

#include "libpp/core/cone.hpp"
#include "libpp/halos/sites.hpp"

namespace pp {

/// A halo's ID holds its cell in the repeated lattice, in 21 bits an axis, so cells run to this either way.
inline constexpr std::int64_t kFarthestCell = std::int64_t{1} << 20;

inline std::int64_t lightcone_id(const Cell& cell) {
  return (cell[0] + kFarthestCell) << 42 | (cell[1] + kFarthestCell) << 21 | (cell[2] + kFarthestCell);
}

/// Its name in release 1.1.
using Survey = ConeVolume;

/// The copies of the box, in boxes from the first, that come within `slack` Mpc of the survey. Neighbours in
/// the list are mostly neighbours in space.
std::vector<Cell> replicas_in(const ConeVolume& survey, const Vec3& observer, double box, double slack);

/// The distance from the observer to the nearest point of a replica.
double distance_to_replica(const Cell& replica, const Vec3& observer, double box);

}  // namespace pp
