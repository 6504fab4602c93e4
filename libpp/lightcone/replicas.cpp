#include "libpp/lightcone/replicas.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

namespace pp {

std::vector<Cell> replicas_in(const ConeVolume& survey, const Vec3& observer, double box, double slack) {
  struct Part {
    Cell corner;
    std::int32_t side;
  };
  const auto half = static_cast<std::int32_t>(
      std::bit_ceil(static_cast<std::uint32_t>((survey.farthest + slack + norm(observer)) / box) + 1));
  // Halving cubes that touch the survey costs in proportion to its volume, not to that of the whole sky.
  std::vector<Part> pending{{{-half, -half, -half}, 2 * half}};
  std::vector<Cell> replicas;
  while (!pending.empty()) {
    const auto [corner, side] = pending.back();
    pending.pop_back();
    const double middle = side / 2.0;
    const Vec3 centre = box * Vec3{corner[0] + middle, corner[1] + middle, corner[2] + middle} - observer;
    if (!survey.touches(centre, std::numbers::sqrt3 * middle * box + slack)) continue;
    if (side == 1) {
      if (distance_to_replica(corner, observer, box) <= survey.farthest + slack) replicas.push_back(corner);
      continue;
    }
    const std::int32_t step = side / 2;
    for (int n = 7; n >= 0; --n) {
      pending.push_back(
          {{corner[0] + n / 4 * step, corner[1] + n / 2 % 2 * step, corner[2] + n % 2 * step}, step});
    }
  }
  return replicas;
}

double distance_to_replica(const Cell& replica, const Vec3& observer, double box) {
  Vec3 gap{};
  for (int axis = 0; axis < 3; ++axis) {
    gap[axis] = observer[axis] - std::clamp(observer[axis], replica[axis] * box, (replica[axis] + 1) * box);
  }
  return norm(gap);
}

}  // namespace pp
