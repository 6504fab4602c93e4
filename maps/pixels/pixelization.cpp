#include "maps/pixels/pixelization.hpp"

#include <fmt/format.h>
#include <healpix_base.h>

#include <algorithm>

namespace pp {
namespace {

Healpix_Base2 healpix(std::int64_t nside) { return {nside, RING, SET_NSIDE}; }

/// The pixels of a ring from `first` on, around its end.
rangeset<int64> arc(std::int64_t first, std::int64_t count, std::int64_t length) {
  rangeset<int64> pixels;
  first = count >= length ? 0 : (first % length + length) % length;
  pixels.append(0, std::min(first + count - length, first));
  pixels.append(first, std::min(first + count, length));
  return pixels;
}

rangeset<int64> arc_in_cone(const CarGrid& car, std::int64_t ring, const Cone& cone) {
  const std::int64_t length = car.ring_length();
  if (cone.full_sky()) return arc(0, length, length);
  const double theta = car.theta_of(ring);
  const double axis = angle_between(cone.direction, {0, 0, 1});
  // By the haversine formula.
  const double room =
      std::pow(std::sin(cone.radius_deg * kDegree / 2), 2) - std::pow(std::sin((theta - axis) / 2), 2);
  const double scale = std::sin(theta) * std::sin(axis);
  if (room < 0 || room >= scale) return arc(0, room < 0 ? 0 : length, length);
  const double half = 2 * std::asin(std::sqrt(room / scale)) / car.step();
  const double middle = std::atan2(cone.direction[1], cone.direction[0]) / car.step() - car.phi_shift();
  const std::int64_t first = std::llround(std::ceil(middle - half));
  return arc(first, std::llround(std::floor(middle + half)) - first + 1, length);
}

rangeset<int64> car_pixels_in(const CarGrid& car, const Cone& cone) {
  const CarFrame& frame = car.frame();
  const rangeset<int64> framed = arc(car.index_of_column(frame.width - 1), frame.width, car.ring_length());
  rangeset<int64> pixels;
  for (std::int64_t ring = car.ring_of_row(frame.height - 1); ring <= car.ring_of_row(0); ++ring) {
    const rangeset<int64> both = framed.op_and(arc_in_cone(car, ring, cone));
    const std::int64_t start = (ring - 1) * car.ring_length();
    for (tsize i = 0; i < both.nranges(); ++i) pixels.append(start + both.ivbegin(i), start + both.ivend(i));
  }
  return pixels;
}

}  // namespace

Pixelization::Pixelization(const CarGrid& car)
    : nside_(std::llround(std::sqrt(kPi / 3) / car.step())), car_(car) {}

bool Pixelization::has_rings_of(const Pixelization& other) const {
  return car_ && other.car_ ? car_->has_rings_of(*other.car_)
                            : !car_ && !other.car_ && nside_ == other.nside_;
}

std::string Pixelization::describe() const {
  return car_ ? fmt::format("CAR {:.4g} arcmin", car_->step() / kArcmin) : fmt::format("Nside {}", nside_);
}

Cards Pixelization::window_cards() const {
  return {{"PIXWIN", std::string("MEAN"), "painted signals are means over each pixel"},
          {"PIXSIGMA", kPixelSigma * std::sqrt(pixel_area()) / kArcmin,
           "[arcmin] window = exp(-(l PIXSIGMA)^2 / 2)"}};
}

double Pixelization::pixel_area() const {
  return car_ ? car_->step() * car_->step() : kPi / 3 / static_cast<double>(nside_ * nside_);
}

std::int64_t Pixelization::size() const {
  return car_ ? car_->ring_count() * car_->ring_length() : 12 * nside_ * nside_;
}

PixelRun Pixelization::ring(std::int64_t ring) const {
  if (car_) {
    const double theta = car_->theta_of(ring);
    const std::int64_t length = car_->ring_length();
    return {ring,
            (ring - 1) * length,
            length,
            0,
            std::cos(theta),
            std::sin(theta),
            car_->phi_shift() * car_->step(),
            car_->step(),
            car_->area_of(ring)};
  }
  int64 start = 0;
  int64 length = 0;
  double cos_theta = 0;
  double sin_theta = 0;
  bool shifted = false;
  healpix(nside_).get_ring_info(ring, start, length, cos_theta, sin_theta, shifted);
  const double dphi = 2 * kPi / static_cast<double>(length);
  return {ring, start, length, 0, cos_theta, sin_theta, shifted ? dphi / 2 : 0, dphi, pixel_area()};
}

std::int64_t Pixelization::ring_of(std::int64_t pixel) const {
  return car_ ? pixel / car_->ring_length() + 1 : healpix(nside_).pix2ring(pixel);
}

std::int64_t Pixelization::pixel_at(const Vec3& direction) const {
  const auto& [x, y, z] = direction;
  if (!car_) return healpix(nside_).vec2pix(vec3(x, y, z));
  return (car_->ring_at(std::atan2(std::hypot(x, y), z)) - 1) * car_->ring_length() +
         car_->index_at(std::atan2(y, x));
}

PixelRanges Pixelization::pixels_in(const Cone& cone) const {
  if (!car_ && cone.full_sky()) return {{0, size()}};
  const Vec3& d = cone.direction;
  const rangeset<int64> set =
      car_ ? car_pixels_in(*car_, cone)
           : healpix(nside_).query_disc(pointing(vec3(d[0], d[1], d[2])), cone.radius_deg * kDegree);
  PixelRanges pixels;
  for (tsize range = 0; range < set.nranges(); ++range)
    pixels.push_back({set.ivbegin(range), set.ivend(range)});
  return pixels;
}

std::int64_t Pixelization::count_in(const Cone& cone) const {
  std::int64_t count = 0;
  for (const PixelRange& range : pixels_in(cone)) count += range.end - range.begin;
  return count;
}

}  // namespace pp
