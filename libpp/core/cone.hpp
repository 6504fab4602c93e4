#pragma once

#include <optional>

#include "libpp/core/constants.hpp"
#include "libpp/core/vec3.hpp"

namespace pp {

/// Right ascension is phi, and declination is 90 degrees less theta.
inline Vec3 direction_at(double ra_deg, double dec_deg) {
  const double across = std::cos(dec_deg * kDegree);
  return {across * std::cos(ra_deg * kDegree), across * std::sin(ra_deg * kDegree),
          std::sin(dec_deg * kDegree)};
}

/// In degrees, with right ascension in [0, 360).
inline std::array<double, 2> ra_dec_of(const Vec3& direction) {
  const auto& [x, y, z] = direction;
  return {std::fmod(std::atan2(y, x) / kDegree + 360, 360), std::atan2(z, std::hypot(x, y)) / kDegree};
}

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

/// The part of space where a run's halos can end up, seen from the observer.
struct ConeVolume {
  Cone cone;
  double margin;  // Mpc, around the cone
  double nearest, farthest;

  bool touches(const Vec3& centre, double radius) const {
    const double distance = norm(centre);
    return distance + radius >= nearest && distance - radius <= farthest &&
           cone.touches(centre, radius + margin);
  }
};

}  // namespace pp
