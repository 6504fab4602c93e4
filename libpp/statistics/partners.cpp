#include "libpp/statistics/partners.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace pp {
namespace {

/// Points sorted into the cells of a periodic grid, about one a cell.
class CellList {
 public:
  CellList(std::span<const Vec3f> points, double box)
      : cells_(std::max<std::int64_t>(1, std::llround(std::cbrt(static_cast<double>(points.size()))))),
        cell_size_(box / static_cast<double>(cells_)),
        first_(cells_ * cells_ * cells_ + 1),
        order_(points.size()) {
    const auto cell_of = [&](const Vec3f& p) { return index(step(p[0]), step(p[1]), step(p[2])); };
    for (const Vec3f& point : points) ++first_[cell_of(point)];
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    for (std::size_t i = 0; i < points.size(); ++i) order_[--first_[cell_of(points[i])]] = i;
  }

  /// Calls visit(i) once for each point in the cells that the sphere may reach.
  template <class Visit>
  void near(const Sphere& sphere, const Visit& visit) const {
    std::array<std::int64_t, 3> low{}, high{};
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = step(sphere.centre[axis] - sphere.radius);
      high[axis] = std::min(step(sphere.centre[axis] + sphere.radius), low[axis] + cells_ - 1);
    }
    for (std::int64_t x = low[0]; x <= high[0]; ++x) {
      for (std::int64_t y = low[1]; y <= high[1]; ++y) {
        for (std::int64_t z = low[2]; z <= high[2]; ++z) {
          const std::int64_t cell = index(x, y, z);
          for (std::size_t i = first_[cell]; i < first_[cell + 1]; ++i) visit(order_[i]);
        }
      }
    }
  }

 private:
  std::int64_t step(double x) const { return std::llround(std::floor(x / cell_size_)); }
  std::int64_t wrap(std::int64_t i) const { return (i % cells_ + cells_) % cells_; }
  std::int64_t index(std::int64_t x, std::int64_t y, std::int64_t z) const {
    return (wrap(x) * cells_ + wrap(y)) * cells_ + wrap(z);
  }

  std::int64_t cells_;
  double cell_size_;
  std::vector<std::size_t> first_, order_;
};

}  // namespace

Vec3 periodic_offset(const Vec3f& a, const Vec3f& b, double box) {
  Vec3 offset = widen(a) - widen(b);
  for (double& x : offset) x -= box * std::round(x / box);
  return offset;
}

std::vector<std::int64_t> find_partners(std::span<const Vec3f> points, std::span<const Sphere> spheres,
                                        double box) {
  std::vector<std::int64_t> partners(points.size(), kNoPartner);
  std::vector<double> nearest(points.size(), 1.0);
  const CellList list(points, box);
  for (std::size_t s = 0; s < spheres.size(); ++s) {
    list.near(spheres[s], [&](std::size_t i) {
      const double distance = norm(periodic_offset(points[i], spheres[s].centre, box)) / spheres[s].radius;
      if (distance < nearest[i]) {
        nearest[i] = distance;
        partners[i] = static_cast<std::int64_t>(s);
      }
    });
  }
  return partners;
}

}  // namespace pp
