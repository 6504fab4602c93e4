#include "maps/paint/column.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "libpp/core/constants.hpp"
#include "libpp/core/simd.hpp"
#include "maps/paint/rings.hpp"

namespace pp {
namespace {

constexpr int kShells = 160;

/// A density as a sum of spheres, each of density flat + curved (radius^2 - r^2), whose columns are closed
/// forms.
struct Spheres {
  std::vector<double> square, flat, curved;  // in falling order of radius

  void add(double radius, double uniform, double parabolic) {
    const auto at = std::ranges::lower_bound(square, radius * radius, std::greater()) - square.begin();
    square.insert(square.begin() + at, radius * radius);
    flat.insert(flat.begin() + at, uniform);
    curved.insert(curved.begin() + at, parabolic);
  }
};

/// The density is linear in r^2 between its samples, and constant inside the first.
Spheres spheres_of(const std::vector<double>& r, const std::vector<double>& values, double sign) {
  const auto density = [&](int j) { return std::max(0.0, sign * values[j]); };
  Spheres spheres;
  double outer_slope = 0;
  for (int j = kShells - 1; j >= 0; --j) {
    const double slope = j > 0 ? (density(j - 1) - density(j)) / (r[j] * r[j] - r[j - 1] * r[j - 1]) : 0;
    const double flat = j == kShells - 1 ? density(j) : 0;
    if (flat != 0 || slope != outer_slope) spheres.add(r[j], flat, slope - outer_slope);
    outer_slope = slope;
  }
  return spheres;
}

/// Along a ray that starts `ahead` before its closest approach to the centre.
PP_VECTORISED double along_ray(const Spheres& spheres, double impact_square, double ahead) {
  const auto hit =
      std::ranges::lower_bound(spheres.square, impact_square, std::greater()) - spheres.square.begin();
  const double* square = spheres.square.data();
  const double* flat = spheres.flat.data();
  const double* curved = spheres.curved.data();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::ptrdiff_t j = 0; j < hit; ++j) {
    const double half = std::sqrt(square[j] - impact_square);
    const double before = std::min(half, std::max(-half, ahead));
    const double cubes = half * half * half + before * before * before;
    sum += (flat[j] + curved[j] * half * half) * (half + before) - curved[j] * cubes * (1.0 / 3);
  }
  return std::max(0.0, sum);
}

Column column_of(const Spheres& spheres, double distance) {
  if (spheres.square.empty()) return {};
  const double edge = chord_of_sphere(std::sqrt(spheres.square.front()), distance);
  std::vector<double> values(Column::kSteps + 1);
  for (int i = 0; i <= Column::kSteps; ++i) {
    // The very centre of a cusp has no finite column.
    const double chord = i == 0 ? Column::chord(1, edge) / 2 : Column::chord(i, edge);
    const double sine_square = chord * chord * (1 - chord * chord / 4);
    values[i] = along_ray(spheres, distance * distance * sine_square, distance * (1 - chord * chord / 2));
  }
  return {edge, values};
}

}  // namespace

Column::Column(double edge, const std::vector<double>& values)
    : edge_(edge), steps_squared_per_chord_(kSteps * kSteps / edge) {
  steps_.reserve(kSteps + 1);
  double sum = 0;
  for (int i = 0; i < kSteps; ++i) {
    const double square = std::pow(chord(i, edge), 2);
    const double width = std::pow(chord(i + 1, edge), 2) - square;
    steps_.push_back({square, values[i], (values[i + 1] - values[i]) / width, sum});
    sum += kPi * width * (values[i] + values[i + 1]) / 2;
  }
  steps_.push_back({edge * edge, edge < 2 ? 0 : values.back(), 0, sum});
}

double Column::edge() const { return edge_ < 2 ? edge_ : std::numeric_limits<double>::infinity(); }

const Column::Step& Column::step_of(double x) const {
  return x < edge_ ? steps_[static_cast<int>(std::sqrt(static_cast<float>(x * steps_squared_per_chord_)))]
                   : steps_.back();
}

double Column::at(double x) const {
  const Step& step = step_of(x);
  return step.value + step.slope * (x * x - step.square);
}

double Column::within(double x) const {
  if (steps_.empty()) return 0;
  const Step& step = step_of(x);
  const double width = x * x - step.square;
  return step.sum + kPi * width * (step.value + step.slope * width / 2);
}

std::array<Column, 2> signed_columns(const Plugin& plugin, double mass, double z, double distance,
                                     const ProfileSums& sums) {
  if (sums.radius == 0) return {};
  std::vector<double> r(kShells);
  std::vector<double> values(kShells);
  for (int j = 0; j < kShells; ++j) {
    // Just inside, in case the profile tests its own edge.
    const double t = (j + 1.0) / kShells;
    r[j] = sums.radius * (1 - 1e-9) * t * t * t;
  }
  plugin.profile(mass, z, r, values);
  std::array parts{spheres_of(r, values, 1), spheres_of(r, values, -1)};
  if (sums.compensation_radius != 0) {
    parts[sums.compensation_radius > 0 ? 1 : 0].add(std::abs(sums.compensation_radius),
                                                    std::abs(plugin.compensation(z)), 0);
  }
  return {column_of(parts[0], distance), column_of(parts[1], distance)};
}

}  // namespace pp
