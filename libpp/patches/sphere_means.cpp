#include "libpp/patches/sphere_means.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "libpp/core/vector_level.hpp"

namespace pp {
namespace {

/// With this Gaussian and this cut, a mean strain is good to 1% and a mean gradient to 0.2%.
constexpr double kSoft = 0.7;
constexpr double kReach = 4.5 * kSoft;
constexpr int kShellsPerCell = 16;
constexpr int kMask = kTileCells - 1;
/// A sharpened row has this many of its first values again at its end.
constexpr int kRowEnd = kMostLanes;

/// A top hat of unit sum, convolved with the Gaussian.
double blurred_ball(double r, double radius) {
  const double inner = (radius - r) / (kSoft * std::numbers::sqrt2);
  const double outer = (radius + r) / (kSoft * std::numbers::sqrt2);
  const double edge =
      kSoft / (r * std::sqrt(2 * kPi)) * (std::exp(-inner * inner) - std::exp(-outer * outer));
  return ((std::erf(inner) + std::erf(outer)) / 2 - edge) * 3 / (4 * kPi * std::pow(radius, 3));
}

/// For a kernel K(r), by shell: d_i K = slope x_i, and d_i d_j K = curve x_i x_j + slope delta_ij.
struct BallKernel {
  explicit BallKernel(double radius)
      : first(static_cast<int>(std::max(0.0, radius - kReach) * kShellsPerCell) / kMostLanes * kMostLanes),
        reach(static_cast<float>(radius + kReach)) {
    // Sharing a site between two shells blurs the kernel a little, which the second difference undoes.
    const auto unblurred = [](const auto& function, double r) {
      constexpr double kShell = 1.0 / kShellsPerCell;
      return (14 * function(r) - function(r - kShell) - function(r + kShell)) / 12;
    };
    const auto over_r = [](const auto& function) {
      return [function](double r) {
        constexpr double kNudge = 4e-3;
        r = std::max(std::abs(r), 10 * kNudge);
        return (function(r + kNudge) - function(r - kNudge)) / (2 * kNudge * r);
      };
    };
    const auto slope_at = over_r([radius](double r) { return blurred_ball(r, radius); });
    for (int shell = 0; shell <= static_cast<int>(reach * kShellsPerCell) + 1; ++shell) {
      const double r = 1.0 * shell / kShellsPerCell;
      slope.push_back(static_cast<float>(unblurred(slope_at, r)));
      curve.push_back(static_cast<float>(unblurred(over_r(slope_at), r)));
    }
    for (std::vector<float>* values : {&slope, &curve})
      values->resize((values->size() + kMostLanes) / kMostLanes * kMostLanes);
  }

  int first;  // nearer shells count for nothing
  float reach;
  std::vector<float> slope, curve;  // with zeros to fill whole lanes
};

const BallKernel& kernel_of(int rung) {
  static const std::vector<BallKernel> kernels = [] {
    std::vector<BallKernel> all;
    all.reserve(SphereMeans::kRungs);
    for (int i = 0; i < SphereMeans::kRungs; ++i) all.emplace_back(SphereMeans::radius(i));
    return all;
  }();
  return kernels[rung];
}

/// The plane that touches a potential at the site nearest a centre. The kernels are cut short, so they would
/// leak a potential's large value and slope.
struct Tangent {
  Tangent(const Cube& cube, const Vec3& centre) {
    for (int axis = 0; axis < 3; ++axis) {
      site[axis] = static_cast<int>(std::lround(centre[axis]));
      past[axis] = static_cast<float>(centre[axis] - site[axis]);
    }
    const auto at = [&](int x, int y, int z) {
      return cube.row((site[0] + x) & kMask, (site[1] + y) & kMask)[(site[2] + z) & kMask];
    };
    value = at(0, 0, 0);
    slope = {(at(2, 0, 0) - at(-2, 0, 0)) / 4, (at(0, 2, 0) - at(0, -2, 0)) / 4,
             (at(0, 0, 2) - at(0, 0, -2)) / 4};
  }

  Index3 site{};
  Vec3f past{}, slope{};
  float value;
};

/// The sites within a reach of a centre: their offsets, and their values above the tangent plane. Zeros fill
/// the last lanes. One flat list spares the loops over it a branch for each short row.
struct Sites {
  int count;
  float *dx, *dy, *dz, *value, *past_shell;
  std::int32_t* shell;
};

/// The rows along z that pass within a reach of a centre.
struct Rows {
  static constexpr int kMost = 48 * 48;

  int count = 0;
  std::array<std::int32_t, kMost> start, length;  // the first within the cube
  std::array<float, kMost> dx, dy, dz, base;      // of that site; and the tangent plane there
};

/// Room that lasts until this thread asks again.
Sites room_for_sites(float reach) {
  thread_local std::vector<float> floats;
  thread_local std::vector<std::int32_t> shells;
  const auto most = static_cast<std::size_t>(4.2F * (reach + 1) * (reach + 1) * (reach + 1) + 2 * kRowEnd);
  if (shells.size() < most) {
    floats.resize(5 * most);
    shells.resize(most);
  }
  return {0,
          floats.data(),
          &floats[most],
          &floats[2 * most],
          &floats[3 * most],
          &floats[4 * most],
          shells.data()};
}

}  // namespace
}  // namespace pp

#define PP_LANES "libpp/patches/sphere_means_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {

void SphereMeans::sharpen(Potential& potential) {
  static const std::vector<float> inverse_gaussian =
      Cube::radial(kTileCells, [](double k) { return std::exp(k * k * kSoft * kSoft / 2); });
  Cube& cube = potential.cube;
  cube.start_backward(cube, &inverse_gaussian, 0, 0);
  for (int x = 0; x < kTileCells; ++x) {
    cube.finish_plane(x);
    for (int y = 0; y < kTileCells; ++y)
      std::memcpy(cube.row(x, y) + kTileCells, cube.row(x, y), kRowEnd * sizeof(float));
  }
}

void SphereMeans::centre_on(const Potential& sharpened, const Vec3& centre) {
  potential_ = &sharpened;
  centre_ = centre;
  summed_rung_ = -1;
}

void SphereMeans::sum_out_to(int rung) {
  if (rung <= summed_rung_) return;
  // A search that turns outward is likely to go on.
  constexpr int kRungsAhead = 4;
  summed_rung_ = summed_rung_ < 0 ? rung : std::min(rung + kRungsAhead, kRungs - 1);
  const BallKernel& widest = kernel_of(summed_rung_);
  moments_.assign(widest.curve.size(), {});
  PP_BEST(sum_moments)
  (potential_->cube, Tangent(potential_->cube, centre_), widest.reach, moments_[0].values.data());
  values_.resize(moments_.size());
  squares_.resize(moments_.size());
  for (std::size_t shell = 0; shell < moments_.size(); ++shell) {
    values_[shell] = moments_[shell].values[6];
    squares_[shell] = moments_[shell].values[7];
  }
}

double SphereMeans::density(int rung) {
  sum_out_to(rung);
  return PP_BEST(weigh_trace)(values_, squares_, kernel_of(rung));
}

std::array<double, 6> SphereMeans::strain(int rung) {
  sum_out_to(rung);
  return PP_BEST(weigh_moments)(moments_[0].values.data(), values_, kernel_of(rung));
}

Vec3 SphereMeans::gradient(const Potential& sharpened, const Vec3& centre, int rung) {
  return sharpened.tilt.slope +
         widen(PP_BEST(sum_gradient)(sharpened.cube, Tangent(sharpened.cube, centre), kernel_of(rung)));
}

}  // namespace pp
