#include "maps/paint/rings.hpp"

#include <healpix_base.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr double kQuartersPerRadian = 2 / kPi;

inline double wrapped(double quarters) {
  quarters = quarters < 0 ? quarters + 4 : quarters;
  return quarters >= 4 ? quarters - 4 : quarters;
}

/// Counts the pixel edges of both slopes below a point (Gorski et al. 2005), without branches.
inline RingPixel find_pixel(std::int32_t nside, double z, double quarters) {
  const bool belt = std::abs(z) <= 2.0 / 3;
  const double along = nside * (0.5 + quarters);
  const double from_pole = nside * std::sqrt(3 * std::max(0.0, 1 - std::abs(z)));
  const double in_face = quarters - static_cast<std::int32_t>(quarters);
  const auto rising = static_cast<std::int32_t>(belt ? along - nside * z * 0.75 : in_face * from_pole);
  const auto falling = static_cast<std::int32_t>(belt ? along + nside * z * 0.75 : (1 - in_face) * from_pole);

  const std::int32_t belt_index = (rising + falling - nside + 1 + ((nside + rising - falling) & 1)) >> 1;
  const std::int32_t cap_ring = rising + falling + 1;
  const auto cap_index = static_cast<std::int32_t>(quarters * cap_ring);
  const std::int32_t polar_ring = z > 0 ? cap_ring : 4 * nside - cap_ring;
  const std::int32_t index = belt ? belt_index : cap_index;
  const std::int32_t length = 4 * (belt ? nside : cap_ring);
  return {belt ? 2 * nside + rising - falling : polar_ring, index >= length ? index - length : index};
}

/// For offsets far smaller than the distance to the polar axis, where a series gives the arc tangent.
PP_VECTORISED void find_pixels_near(std::int32_t nside, Spot centre, double distance, std::size_t count,
                                    const double* east, const double* north, RingPixel* pixels) {
  for (std::size_t i = 0; i < count; ++i) {
    const double t = east[i] / (distance * centre.sin_theta - north[i] * centre.cos_theta);
    const double turn = t * (1 - t * t * (1.0 / 3 - t * t * (0.2 - t * t * (1.0 / 7))));
    const double z = (distance * centre.cos_theta + north[i] * centre.sin_theta) /
                     std::sqrt(distance * distance + east[i] * east[i] + north[i] * north[i]);
    const RingPixel pixel = find_pixel(nside, z, wrapped(centre.quarters + kQuartersPerRadian * turn));
    pixels[i].ring = pixel.ring;
    pixels[i].index = pixel.index;
  }
}

}  // namespace

Spot Spot::towards(const Vec3& direction) {
  const double length = norm(direction);
  if (length == 0) return {};
  const double across = std::sqrt(direction[0] * direction[0] + direction[1] * direction[1]);
  const double phi = across > 0 ? std::atan2(direction[1], direction[0]) : 0;
  return {direction[2] / length, across / length, wrapped(phi * kQuartersPerRadian)};
}

Vec3 Spot::offset(double distance, double east, double north) const {
  const double phi = quarters / kQuartersPerRadian;
  const double across = distance * sin_theta - north * cos_theta;
  return {across * std::cos(phi) - east * std::sin(phi), across * std::sin(phi) + east * std::cos(phi),
          distance * cos_theta + north * sin_theta};
}

double chord_of_sphere(double radius, double distance) {
  if (radius == 0) return 0;
  if (radius >= distance) return 2;
  const double sine = radius / distance;
  return sine * std::sqrt(2 / (1 + std::sqrt(1 - sine * sine)));
}

Rings::Rings(std::int64_t nside) : nside_(static_cast<std::int32_t>(nside)) {
  const Healpix_Base2 base(nside, RING, SET_NSIDE);
  for (auto* column : {&cos_theta, &sin_theta, &length, &shift}) column->assign(4 * nside + kPadding, 1);
  for (int64 ring = 1; ring < 4 * nside; ++ring) {
    int64 start = 0;
    int64 pixels = 0;
    bool shifted = false;
    base.get_ring_info(ring, start, pixels, cos_theta[ring], sin_theta[ring], shifted);
    length[ring] = static_cast<double>(pixels);
    shift[ring] = shifted ? 0.5 : 0;
  }
}

std::int32_t Rings::ring_above(double z) const {
  if (std::abs(z) <= 2.0 / 3) return static_cast<std::int32_t>(nside_ * (2 - 1.5 * z));
  const auto from_pole = static_cast<std::int32_t>(nside_ * std::sqrt(3 * std::max(0.0, 1 - std::abs(z))));
  return z > 0 ? from_pole : 4 * nside_ - from_pole - 1;
}

RingRange Rings::reached(const Spot& centre, double chord) const {
  if (chord >= 2) return all();
  const double cosine = 1 - chord * chord / 2;
  const double spread = centre.sin_theta * chord * std::sqrt(1 - chord * chord / 4);
  const double middle = centre.cos_theta * cosine;
  return {centre.cos_theta >= cosine ? 1 : ring_above(middle + spread) + 1,
          -centre.cos_theta >= cosine ? all().last : ring_above(middle - spread)};
}

RingPixel Rings::pixel_of(const Spot& spot) const {
  return find_pixel(nside_, spot.cos_theta, spot.quarters);
}

void Rings::pixels_of(const Spot& centre, double distance, double radius, std::span<const double> east,
                      std::span<const double> north, std::vector<RingPixel>& pixels) const {
  pixels.resize(east.size());
  if (radius < 0.05 * distance * centre.sin_theta) {
    return find_pixels_near(nside_, centre, distance, east.size(), east.data(), north.data(), pixels.data());
  }
  for (std::size_t i = 0; i < east.size(); ++i) {
    pixels[i] = pixel_of(Spot::towards(centre.offset(distance, east[i], north[i])));
  }
}

Spot Rings::centre_of(const RingPixel& pixel) const {
  return {cos_theta[pixel.ring], sin_theta[pixel.ring],
          4 * (pixel.index + shift[pixel.ring]) / length[pixel.ring]};
}

}  // namespace pp
