#pragma once

#include <cstdint>
#include <vector>

#include "libpp/halos/sites.hpp"
#include "libpp/lightcone/cone.hpp"

namespace pp {

/// A halo's ID holds its cell in the repeated lattice, in 21 bits an axis, so cells run to this either way.
inline constexpr std::int64_t kFarthestCell = std::int64_t{1} << 20;

inline std::int64_t lightcone_id(const Cell& cell) {
  return (cell[0] + kFarthestCell) << 42 | (cell[1] + kFarthestCell) << 21 | (cell[2] + kFarthestCell);
}

/// The part of space where a run's halos can end up, seen from the observer.
struct Survey {
  Cone cone;
  double margin;  // Mpc, around the cone
  double nearest, farthest;

  bool touches(const Vec3& centre, double radius) const {
    const double distance = norm(centre);
    return distance + radius >= nearest && distance - radius <= farthest &&
           cone.touches(centre, radius + margin);
  }
};

/// The copies of the box, in boxes from the first, that come within `slack` Mpc of the survey. Neighbours in
/// the list are mostly neighbours in space.
std::vector<Cell> replicas_in(const Survey& survey, const Vec3& observer, double box, double slack);

/// The distance from the observer to the nearest point of a replica.
double distance_to_replica(const Cell& replica, const Vec3& observer, double box);

}  // namespace pp
