#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "libpp/core/vec3.hpp"

namespace pp {

struct Sphere {
  Vec3f centre{};
  double radius = 0;
};

inline constexpr std::int64_t kNoPartner = -1;

/// a - b, through the nearest image of a periodic box.
Vec3 periodic_offset(const Vec3f& a, const Vec3f& b, double box);

/// For each point, the index of a sphere that holds it, or kNoPartner. Of several, it takes the one whose
/// centre is nearest in units of its radius.
std::vector<std::int64_t> find_partners(std::span<const Vec3f> points, std::span<const Sphere> spheres,
                                        double box);

}  // namespace pp
