#pragma once

#include <optional>

#include "libpp/core/constants.hpp"
#include "libpp/core/vec3.hpp"

namespace pp {

/// A disc on the sky.
struct Cone {
  Vec3 direction{0, 0, 1};  // of any length but zero
  double radius_deg = 180;

  bool full_sky() const { return radius_deg >= 180; }
  bool contains(const Vec3& position) const {
    return full_sky() || angle_between(position, direction) <= radius_deg * kDegree;
  }
  /// Whether a sphere about this position reaches into the cone.
  bool touches(const Vec3& position, double radius) const {
    const double distance = norm(position);
    if (full_sky() || distance <= radius) return true;
    return angle_between(position, direction) <= radius_deg * kDegree + std::asin(radius / distance);
  }
  Cone widened(double radians) const { return {direction, std::fmin(180.0, radius_deg + radians / kDegree)}; }
};

/// The part of the past lightcone that a run covers. A halo belongs to it by its final position.
struct LightconeConfig {
  double z_min = 0;
  double z_max = 4.5;
  std::optional<Vec3> observer;  // in the box; its centre if absent
  Cone cone;

  Vec3 observer_in(double box) const { return observer.value_or(Vec3{box / 2, box / 2, box / 2}); }
};

/// How far outside the cone a halo can lie and still show inside it.
struct ConeMargin {
  double mpc = 0;
  double radians = 0;
};

}  // namespace pp
