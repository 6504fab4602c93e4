#include "maps/paint/rings.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr double kQuartersPerRadian = 2 / kPi;

inline double wrapped(double quarters) {
  // Just below zero, the first turn rounds to 4.
  quarters -= 4 * std::floor(quarters / 4);
  return quarters - 4 * std::floor(quarters / 4);
}

/// Counts the pixel edges of both slopes below a point (Gorski et al. 2005). It keeps to doubles, and picks
/// between the belt and the caps by a weight, so that it vectorises.
inline void find_pixel(double nside, double z, double quarters, RingPixel& pixel) {
  const double belt = std::abs(z) <= 2.0 / 3 ? 1 : 0;
  const double along = nside * (0.5 + quarters);
  const double rising = std::floor(along - nside * z * 0.75);
  const double falling = std::floor(along + nside * z * 0.75);
  const double belt_ring = 2 * nside + rising - falling;
  const double belt_index = std::floor((rising + falling - nside + 1) / 2);

  const double from_pole = nside * std::sqrt(3 * std::abs(1 - std::abs(z)));
  const double in_face = quarters - std::floor(quarters);
  const double cap_ring = std::floor(in_face * from_pole) + std::floor((1 - in_face) * from_pole) + 1;
  const double polar_ring = 2 * nside - std::copysign(1.0, z) * (2 * nside - cap_ring);

  const double index = belt * belt_index + (1 - belt) * std::floor(quarters * cap_ring);
  const double length = 4 * (belt * nside + (1 - belt) * cap_ring);
  pixel.ring = static_cast<std::int32_t>(belt * belt_ring + (1 - belt) * polar_ring);
  pixel.index = static_cast<std::int32_t>(index - (index >= length ? length : 0));
}

/// The baseline instruction set has no floor.
PP_VECTORISED RingPixel find_one_pixel(double nside, const Spot& spot) {
  RingPixel pixel{};
  find_pixel(nside, spot.cos_theta, spot.quarters, pixel);
  return pixel;
}

constexpr std::size_t kBlock = 8;

inline double small_atan(double t) { return t * (1 - t * t * (1.0 / 3 - t * t * (0.2 - t * t * (1.0 / 7)))); }

/// For offsets far smaller than the distance to the polar axis, where a series gives the arc tangent. It
/// writes whole blocks.
PP_VECTORISED void find_pixels_near(double nside, Spot centre, double distance, std::span<const double> east,
                                    std::span<const double> north, RingPixel* pixels) {
  for (std::size_t first = 0; first < east.size(); first += kBlock) {
    std::array<double, kBlock> spare_east{};
    std::array<double, kBlock> spare_north{};
    const double* x = east.data() + first;
    const double* y = north.data() + first;
    if (const std::size_t left = east.size() - first; left < kBlock) {
      for (std::size_t j = 0; j < kBlock; ++j) {
        spare_east[j] = x[std::min(j, left - 1)];
        spare_north[j] = y[std::min(j, left - 1)];
      }
      x = spare_east.data();
      y = spare_north.data();
    }
    RingPixel* block = pixels + first;
#pragma omp simd
    for (std::size_t j = 0; j < kBlock; ++j) {
      const double turn = small_atan(x[j] / (distance * centre.sin_theta - y[j] * centre.cos_theta));
      const double z = (distance * centre.cos_theta + y[j] * centre.sin_theta) /
                       std::sqrt(distance * distance + x[j] * x[j] + y[j] * y[j]);
      find_pixel(nside, z, wrapped(centre.quarters + kQuartersPerRadian * turn), block[j]);
    }
  }
}

RingPixel car_pixel(const CarGrid& car, double theta, double phi) {
  return {static_cast<std::int32_t>(car.ring_at(theta)), static_cast<std::int32_t>(car.index_at(phi))};
}

void find_car_pixels_near(const CarGrid& car, Spot centre, double distance, std::span<const double> east,
                          std::span<const double> north, RingPixel* pixels) {
  const double c = centre.cos_theta;
  const double s = centre.sin_theta;
  const double theta = std::atan2(s, c);
  for (std::size_t i = 0; i < east.size(); ++i) {
    const double out = distance * s - north[i] * c;
    const double up = distance * c + north[i] * s;
    const double across = std::sqrt(out * out + east[i] * east[i]);
    pixels[i] = car_pixel(car, theta + small_atan((across * c - up * s) / (up * c + across * s)),
                          centre.quarters / kQuartersPerRadian + small_atan(east[i] / out));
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

Rings::Rings(const Pixelization& pixelization)
    : nside_(static_cast<std::int32_t>(pixelization.nside())),
      count_(static_cast<std::int32_t>(pixelization.ring_count())),
      car_(pixelization.car()) {
  for (auto* column : {&cos_theta, &sin_theta, &length, &shift, &share})
    column->assign(count_ + 1 + kPadding, 1);
  for (std::int32_t ring = 1; ring <= count_; ++ring) {
    const PixelRun run = pixelization.ring(ring);
    cos_theta[ring] = run.cos_theta;
    sin_theta[ring] = run.sin_theta;
    length[ring] = static_cast<double>(run.count);
    shift[ring] = ring_shift(run);
    share[ring] = run.area / pixelization.pixel_area();
  }
}

std::int32_t Rings::ring_above(double z) const {
  if (car_) {
    const double steps = std::acos(std::clamp(z, -1.0, 1.0)) / car_->step() - car_->theta_shift();
    return std::min(count_, static_cast<std::int32_t>(steps + 1));
  }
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
  if (!car_) return find_one_pixel(nside_, spot);
  return car_pixel(*car_, std::atan2(spot.sin_theta, spot.cos_theta), spot.quarters / kQuartersPerRadian);
}

std::span<const RingPixel> Rings::pixels_of(const Spot& centre, double distance, double radius,
                                            std::span<const double> east, std::span<const double> north,
                                            std::vector<RingPixel>& pixels) const {
  if (pixels.size() < east.size() + kBlock) pixels.resize(east.size() + kBlock);
  if (radius < 0.05 * distance * centre.sin_theta) {
    car_ ? find_car_pixels_near(*car_, centre, distance, east, north, pixels.data())
         : find_pixels_near(nside_, centre, distance, east, north, pixels.data());
  } else {
    for (std::size_t i = 0; i < east.size(); ++i) {
      pixels[i] = pixel_of(Spot::towards(centre.offset(distance, east[i], north[i])));
    }
  }
  return {pixels.data(), east.size()};
}

Spot Rings::centre_of(const RingPixel& pixel) const {
  return {cos_theta[pixel.ring], sin_theta[pixel.ring],
          4 * (pixel.index + shift[pixel.ring]) / length[pixel.ring]};
}

}  // namespace pp
