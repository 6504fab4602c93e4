#include "maps/output/projection.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <optional>
#include <utility>

#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

class Mollweide {
 public:
  explicit Mollweide(int height) : height_(height) {}
  int width() const { return 2 * height_; }
  int height() const { return height_; }
  double point_area() const { return 8.0 / (height_ * height_); }

  std::optional<Vec3> direction(double x, double y) const {
    const double sine = 1 - 2 * y / height_;
    const double cosine = std::sqrt(1 - sine * sine);
    const double phi = kPi * (1 - x / height_) / cosine;
    if (!(std::abs(phi) <= kPi)) return std::nullopt;
    const double z = 2 * (std::asin(sine) + sine * cosine) / kPi;
    const double radius = std::sqrt(std::max(0.0, 1 - z * z));
    return Vec3{radius * std::cos(phi), radius * std::sin(phi), z};
  }

  /// Calls visit(j, x, y) for each pixel of the run.
  template <class Visit>
  void place(const PixelRun& run, const Visit& visit) const {
    const double angle = auxiliary_angle(run.cos_theta);
    const double y = height_ * (1 - std::sin(angle)) / 2;
    const double stretch = height_ * std::cos(angle) / kPi;
    for (std::int64_t j = 0; j < run.count; ++j) {
      const double phi = run.phi0 + static_cast<double>(j) * run.dphi;
      visit(j, height_ - stretch * (phi > kPi ? phi - 2 * kPi : phi), y);
    }
  }

 private:
  /// Solves 2 t + sin 2 t = pi z by bisection, which unlike Newton's method is safe at the poles.
  static double auxiliary_angle(double z) {
    double angle = 0;
    for (int halving = 2; halving < 22; ++halving) {
      angle += std::copysign(std::ldexp(kPi, -halving), kPi * z - 2 * angle - std::sin(2 * angle));
    }
    return angle;
  }

  int height_;
};

class CloseUp {
 public:
  CloseUp(const PixelSet& pixels, int height) : height_(height) {
    const Cone& cone = pixels.cone();
    centre_ = 1 / norm(cone.direction) * cone.direction;
    const Vec3 east = cross({0, 0, 1}, centre_);
    east_ = norm(east) > 1e-12 ? 1 / norm(east) * east : Vec3{0, 1, 0};
    north_ = cross(centre_, east_);
    const double reach = std::min(kPi, cone.radius_deg * kDegree + std::sqrt(pixels.pixel_area()));
    scale_ = height / (4 * std::sin(reach / 2));
  }
  int width() const { return height_; }
  int height() const { return height_; }
  double point_area() const { return 1 / (scale_ * scale_); }

  std::optional<Vec3> direction(double x, double y) const {
    const double east = (height_ / 2.0 - x) / scale_;
    const double north = (height_ / 2.0 - y) / scale_;
    const double chord2 = east * east + north * north;
    if (2 * std::sqrt(chord2) * scale_ > height_) return std::nullopt;
    return (1 - chord2 / 2) * centre_ +
           std::sqrt(std::max(0.0, 1 - chord2 / 4)) * (east * east_ + north * north_);
  }

  template <class Visit>
  void place(const PixelRun& run, const Visit& visit) const {
    std::complex<double> across = std::polar(run.sin_theta, run.phi0);
    const std::complex<double> step = std::polar(1.0, run.dphi);
    for (std::int64_t j = 0; j < run.count; ++j, across *= step) {
      const Vec3 n{across.real(), across.imag(), run.cos_theta};
      const double stretch = scale_ * std::sqrt(2 / std::max(1 + dot(n, centre_), 1e-12));
      visit(j, height_ / 2.0 - stretch * dot(n, east_), height_ / 2.0 - stretch * dot(n, north_));
    }
  }

 private:
  int height_;
  double scale_;  // points for each radian
  Vec3 centre_, east_, north_;
};

/// This rank's value in a direction, if it holds that pixel.
std::optional<float> look_up(const PixelSet& pixels, std::span<const float> values, const Vec3& direction) {
  const std::int64_t pixel = pixels.pixelization().pixel_at(direction);
  for (const PixelRun& run : pixels.runs_of_ring(pixels.pixelization().ring_of(pixel))) {
    const std::int64_t j = pixel - run.first_pixel;
    if (j >= 0 && j < run.count) return values[run.offset + j];
  }
  return std::nullopt;
}

/// Small pixels are averaged into the picture's points, so that no source is missed. A point that has none
/// takes the value of the pixel under it.
template <class Projection>
Projected project(const Projection& projection, const PixelSet& pixels, std::span<const float> values) {
  const int width = projection.width();
  const int height = projection.height();
  const std::size_t size = static_cast<std::size_t>(width) * height;
  std::vector<double> sums(size);
  std::vector<double> weights(size);
  if (pixels.pixel_area() < projection.point_area()) {
    for (const PixelRun& run : pixels.runs()) {
      // Neighbours mostly share a point, and are summed before it is looked up.
      int last = 0;
      double sum = 0, weight = 0;
      const auto move_to = [&](int point) {
        sums[last] += std::exchange(sum, 0);
        weights[std::exchange(last, point)] += std::exchange(weight, 0);
      };
      projection.place(run, [&](std::int64_t j, double x, double y) {
        const int point = std::clamp(static_cast<int>(y), 0, height - 1) * width +
                          std::clamp(static_cast<int>(x), 0, width - 1);
        if (point != last) move_to(point);
        sum += values[run.offset + j];
        weight += 1;
      });
      move_to(0);
    }
    sum_in_place(pixels.comm(), weights);
  }
  std::vector<double> found(size);
  for (std::size_t point = 0; point < size; ++point) {
    if (weights[point] > 0) continue;
    const std::size_t row = point / width;
    const auto direction = projection.direction(static_cast<double>(point % width) + 0.5, row + 0.5);
    const auto value = direction ? look_up(pixels, values, *direction) : INFINITY;
    sums[point] = value.value_or(0);
    found[point] = value ? 1 : 0;
  }
  sum_in_place(pixels.comm(), sums);
  sum_in_place(pixels.comm(), found);
  for (std::size_t point = 0; point < size; ++point) {
    const double weight = weights[point] + found[point];
    sums[point] = weight > 0 ? sums[point] / weight : NAN;
  }
  return {width, height, std::move(sums)};
}

}  // namespace

Projected project_mollweide(const PixelSet& pixels, std::span<const float> values, int height) {
  return project(Mollweide(height), pixels, values);
}

Projected project_close_up(const PixelSet& pixels, std::span<const float> values, int height) {
  return project(CloseUp(pixels, height), pixels, values);
}

std::array<double, 2> mollweide_point(const Vec3& direction, int height) {
  PixelRun run{};
  run.count = 1;
  run.cos_theta = direction[2] / norm(direction);
  run.phi0 = std::atan2(direction[1], direction[0]);
  std::array<double, 2> point{};
  Mollweide(height).place(run, [&](std::int64_t, double x, double y) { point = {x, y}; });
  return point;
}

}  // namespace pp
