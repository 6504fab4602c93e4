#include "maps/paint/profile_table.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "libpp/core/error.hpp"
#include "libpp/core/simd.hpp"
#include "maps/paint/rings.hpp"

namespace pp {
namespace {

/// Splits each octave evenly, so that a float's own bits give its step and its place within it.
class Axis {
 public:
  constexpr Axis(float first, float last, int bits_per_octave)
      : first_(first),
        last_(last),
        origin_(std::bit_cast<std::int32_t>(first)),
        shift_(23 - bits_per_octave) {}

  constexpr int step(float x) const { return (std::bit_cast<std::int32_t>(x) - origin_) >> shift_; }
  constexpr std::size_t nodes() const { return step(last_) + 1; }
  bool covers(float x) const { return x >= first_ && x < last_; }
  float fraction(float x) const {
    return static_cast<float>(std::bit_cast<std::int32_t>(x) & ((1 << shift_) - 1)) /
           static_cast<float>(1 << shift_);
  }
  int nearest(float x) const { return step(x) + (fraction(x) < 0.5F ? 0 : 1); }
  double value(int step, double fraction = 0) const {
    return std::lerp(node(step), node(step + 1), fraction);
  }

 private:
  double node(int step) const { return std::bit_cast<float>(origin_ + (step << shift_)); }

  float first_, last_;
  std::int32_t origin_;
  int shift_;
};

constexpr Axis kSumMasses(0x1p19F, 0x1p57F, 2);
constexpr Axis kShapeMasses(0x1p19F, 0x1p57F, 1);
constexpr Axis kRedshifts(0x1p-12F, 0x1p6F, 3);

/// Up to this angular radius a halo's sum over the sky is its sum over volume / distance^2, to 5e-4 at worst.
constexpr double kFar = 0.05;
/// A halo within this many pixels takes the nearest node's shape, scaled to its size: its pixels can tell no
/// more.
constexpr double kFewPixels = 5;
constexpr double kFitTolerance = 3e-4;

/// Chebyshev's three nodes on (0, 1) are 0.5 and 0.5 +- this.
constexpr double kNodeOffset = 0.4330127018922193;

std::array<double, 3> lagrange_weights(double x) {
  const double t = (x - 0.5) * (1 / kNodeOffset);
  return {t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2};
}

bool tabulated(float mass, float z) { return kSumMasses.covers(mass) && kRedshifts.covers(z); }

PP_VECTORISED void blend(const std::array<const float*, 4>& tables, std::array<float, 4> weights,
                         std::size_t count, float* blended) {
  const float* a = tables[0];
  const float* b = tables[1];
  const float* c = tables[2];
  const float* d = tables[3];
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) {
    blended[i] = weights[0] * a[i] + weights[1] * b[i] + weights[2] * c[i] + weights[3] * d[i];
  }
}

}  // namespace

ProfileTable::ProfileTable(const Plugin& plugin, const Blur& blur)
    : plugin_(plugin),
      blur_(blur),
      cells_(kSumMasses.nodes() * kRedshifts.nodes()),
      nodes_(kShapeMasses.nodes() * kRedshifts.nodes() * ProfileShape::kSizes) {}

std::array<double, 4> ProfileTable::Cell::at(double x, double y) const {
  const std::array<double, 3> along_x = lagrange_weights(x);
  const std::array<double, 3> along_y = lagrange_weights(y);
  std::array<double, 4> values{};
  for (int i = 0; i < 9; ++i) {
    for (int k = 0; k < 4; ++k) values[k] += along_x[i / 3] * along_y[i % 3] * samples[i][k];
  }
  return values;
}

ProfileTable::Cell ProfileTable::fit_cell(int mass_step, int z_step) const {
  const auto exact = [&](double x, double y) {
    const ProfileSums s =
        sum_over_volume(plugin_, kSumMasses.value(mass_step, x), kRedshifts.value(z_step, y));
    return std::array{s.radius, s.compensation_radius, s.positive, s.negative};
  };
  Cell cell;
  try {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j)
        cell.samples[3 * i + j] = exact(0.5 + (i - 1) * kNodeOffset, 0.5 + (j - 1) * kNodeOffset);
    }
    // The first corner is the cell's own, but a step that lies on the grid, such as z <= 3, belongs to
    // neither side.
    constexpr double kInside = 1e-8;
    for (const double x : {kInside, 1 - kInside}) {
      for (const double y : {kInside, 1 - kInside}) {
        const std::array<double, 4> fitted = cell.at(x, y);
        const std::array<double, 4> wanted = exact(x, y);
        for (int k = 0; k < 4; ++k) {
          if (!(std::abs(fitted[k] - wanted[k]) <= kFitTolerance * std::abs(wanted[k]))) return cell;
        }
      }
    }
    cell.smooth = true;
  } catch (const Error&) {
    // A model may fail where no halo is. If it fails for a real one, the message will name that halo.
    cell.smooth = false;
  }
  return cell;
}

ProfileSums ProfileTable::sums(float mass, float z, double distance) const {
  const Cell* cell = nullptr;
  // Exactly on the grid, a step in the model could go either way.
  const float x = kSumMasses.fraction(mass);
  const float y = kRedshifts.fraction(z);
  if (tabulated(mass, z) && x > 0 && y > 0) {
    const int i = kSumMasses.step(mass);
    const int j = kRedshifts.step(z);
    cell = &cells_.get(i * kRedshifts.nodes() + j, [&] { return fit_cell(i, j); });
  }
  ProfileSums sums;
  if (cell != nullptr && cell->smooth) {
    const std::array<double, 4> values = cell->at(x, y);
    sums = {values[0], values[1], values[2], values[3]};
  } else {
    sums = sum_over_volume(plugin_, mass, z);
  }
  if (sums.extent() >= kFar * distance) return sum_over_sky(plugin_, mass, z, distance);
  const double dilution = 1 / (distance * distance);
  sums.positive *= dilution;
  sums.negative *= dilution;
  return sums;
}

ProfileShape ProfileTable::make_node(int mass_step, int z_step, int size) const {
  const double mass = kShapeMasses.value(mass_step);
  const double z = kRedshifts.value(z_step);
  try {
    return project(plugin_, mass, z, plugin_.context().cosmology->distance(z),
                   sum_over_volume(plugin_, mass, z), blur_, size);
  } catch (const Error&) {
    return {size, {}};
  }
}

const ProfileShape& ProfileTable::node(int mass_step, int z_step, int size) const {
  return nodes_.get((size * kShapeMasses.nodes() + mass_step) * kRedshifts.nodes() + z_step,
                    [&] { return make_node(mass_step, z_step, size); });
}

bool ProfileTable::blend_nodes(float mass, float z, const ProfileSums& sums, ProfileShape& shape) const {
  const float x = kShapeMasses.fraction(mass);
  const float y = kRedshifts.fraction(z);
  const std::array<float, 4> shares{(1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y};
  std::array<const ProfileShape*, 4> corners{};
  for (int k = 0; k < 4; ++k) {
    corners[k] = &node(kShapeMasses.step(mass) + k / 2, kRedshifts.step(z) + k % 2, shape.size);
  }
  for (int p = 0; p < 2; ++p) {
    ProfileShape::Part& part = shape.parts[p];
    if ((p == 0 ? sums.positive : sums.negative) == 0) {
      part.table.clear();
      continue;
    }
    // A corner where the model has no signal has no say in the shape.
    const auto present = [p](const ProfileShape* corner) { return !corner->parts[p].table.empty(); };
    const auto any = std::ranges::find_if(corners, present);
    std::array<const float*, 4> tables{};
    std::array<float, 4> weights{};
    float total = 0;
    float core = 0;
    for (int k = 0; k < 4 && any != corners.end(); ++k) {
      const ProfileShape::Part& from = (present(corners[k]) ? corners[k] : *any)->parts[p];
      tables[k] = from.table.data();
      weights[k] = present(corners[k]) ? shares[k] : 0;
      total += weights[k];
      core += weights[k] * from.core;
    }
    if (total < 1e-3F) return false;
    part.core = std::min(1.0F, core / total);
    part.table.resize((*any)->parts[p].table.size());
    blend(tables, weights, part.table.size(), part.table.data());
  }
  return true;
}

const ProfileShape& ProfileTable::shape(float mass, float z, double distance, const ProfileSums& sums,
                                        ProfileShape& scratch) const {
  const double extent = blur_.extent(chord_of_sphere(sums.extent(), distance));
  scratch.size = ProfileShape::size_for(extent, blur_);
  if (tabulated(mass, z) && sums.extent() < kFar * distance) {
    if (blur_.beam() == 0 && extent < kFewPixels * blur_.pixel()) {
      const ProfileShape& nearest = node(kShapeMasses.nearest(mass), kRedshifts.nearest(z), scratch.size);
      if (nearest.parts[0].table.empty() == (sums.positive == 0) &&
          nearest.parts[1].table.empty() == (sums.negative == 0))
        return nearest;
    }
    if (blend_nodes(mass, z, sums, scratch)) return scratch;
  }
  scratch = project(plugin_, mass, z, distance, sums, blur_, scratch.size);
  return scratch;
}

}  // namespace pp
