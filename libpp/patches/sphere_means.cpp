#include "libpp/patches/sphere_means.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// With this Gaussian and this cut, a mean strain is good to 1% and a mean gradient to 0.2%.
constexpr double kSoft = 0.7;
constexpr double kReach = 4.5 * kSoft;
constexpr int kShellsPerCell = 16;
constexpr int kMask = kTileCells - 1;

using Moments __attribute__((vector_size(32), may_alias)) = float;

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
      : first(static_cast<int>(std::max(0.0, radius - kReach) * kShellsPerCell)),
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
  }

  int first;  // nearer shells count for nothing
  float reach;
  std::vector<float> slope, curve;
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

/// One row of the sites around a centre: their offsets, values above the tangent plane, and shells.
struct SiteRun {
  static constexpr int kBlock = 16;
  static constexpr int kLongest = 48;

  float dx, dy;
  int count;
  alignas(64) std::array<float, kLongest> dz, value, past_shell;
  alignas(64) std::array<std::int32_t, kLongest> shell;
};

template <class Visit>
inline void for_each_run(const Cube& cube, const Tangent& tangent, float reach, const Visit& visit) {
  const auto span = [](float centre, float half) {
    return std::pair(static_cast<int>(std::ceil(centre - half)), static_cast<int>(std::floor(centre + half)));
  };
  SiteRun run;
  const auto [first_x, last_x] = span(tangent.past[0], reach);
  for (int x = first_x; x <= last_x; ++x) {
    run.dx = static_cast<float>(x) - tangent.past[0];
    const auto [first_y, last_y] =
        span(tangent.past[1], std::sqrt(std::max(0.F, reach * reach - run.dx * run.dx)));
    for (int y = first_y; y <= last_y; ++y) {
      run.dy = static_cast<float>(y) - tangent.past[1];
      const float across = run.dx * run.dx + run.dy * run.dy;
      const auto [first_z, last_z] = span(tangent.past[2], std::sqrt(std::max(0.F, reach * reach - across)));
      run.count = last_z - first_z + 1;
      const float* row = cube.row((tangent.site[0] + x) & kMask, (tangent.site[1] + y) & kMask);
      const float base = tangent.value + tangent.slope[0] * x + tangent.slope[1] * y;
      for (int block = 0; block < run.count; block += SiteRun::kBlock) {
        const int z = first_z + block;
        const int from = (tangent.site[2] + z) & kMask;
        alignas(64) std::array<float, SiteRun::kBlock> values;
        // A row has a block of spare room at its end.
        std::memcpy(values.data(), row + from, sizeof values);
        for (int i = kTileCells - from; i < SiteRun::kBlock; ++i) values[i] = row[from + i - kTileCells];
#pragma omp simd
        for (int i = 0; i < SiteRun::kBlock; ++i) {
          const float dz = static_cast<float>(z + i) - tangent.past[2];
          const float shell = std::sqrt(across + dz * dz) * kShellsPerCell;
          run.dz[block + i] = dz;
          run.value[block + i] = values[i] - (base + tangent.slope[2] * static_cast<float>(z + i));
          run.shell[block + i] = static_cast<std::int32_t>(shell);
          run.past_shell[block + i] = shell - static_cast<float>(run.shell[block + i]);
        }
      }
      visit(run);
    }
  }
}

/// Adds each site's value times (xx, yy, zz, xy, xz, yz, 1, 0) to the shells on either side of it.
PP_VECTORISED void sum_moments(const Cube& cube, const Tangent& tangent, float reach, float* sums) {
  Moments* shells = reinterpret_cast<Moments*>(sums);  // auto would drop the alias's alignment
  for_each_run(cube, tangent, reach, [&](const SiteRun& run) {
    const Moments constant{run.dx * run.dx, run.dy * run.dy, 0, run.dx * run.dy, 0, 0, 1, 0};
    const Moments linear{0, 0, 0, 0, run.dx, run.dy, 0, 0};
    const Moments square{0, 0, 1, 0, 0, 0, 0, 0};
    for (int i = 0; i < run.count; ++i) {
      const Moments moments = run.value[i] * (constant + run.dz[i] * (linear + run.dz[i] * square));
      const Moments outer = run.past_shell[i] * moments;
      shells[run.shell[i]] += moments - outer;
      shells[run.shell[i] + 1] += outer;
    }
  });
}

PP_VECTORISED std::array<double, 6> weigh_moments(const float* sums, const BallKernel& kernel) {
  const Moments* shells = reinterpret_cast<const Moments*>(sums);
  Moments curved{};
  float isotropic = 0;
  for (std::size_t shell = kernel.first; shell < kernel.curve.size(); ++shell) {
    curved += kernel.curve[shell] * shells[shell];
    isotropic += kernel.slope[shell] * shells[shell][6];
  }
  return {-curved[0] - isotropic,
          -curved[1] - isotropic,
          -curved[2] - isotropic,
          -curved[3],
          -curved[4],
          -curved[5]};
}

PP_VECTORISED Vec3f sum_gradient(const Cube& cube, const Tangent& tangent, const BallKernel& kernel) {
  Vec3f gradient = tangent.slope;
  const float* slope = kernel.slope.data();
  for_each_run(cube, tangent, kernel.reach, [&](const SiteRun& run) {
    float sum = 0;
    float along_z = 0;
    for (int i = 0; i < run.count; ++i) {
      const float* at = slope + run.shell[i];
      const float term = run.value[i] * (at[0] + run.past_shell[i] * (at[1] - at[0]));
      sum += term;
      along_z += term * run.dz[i];
    }
    gradient = {gradient[0] - sum * run.dx, gradient[1] - sum * run.dy, gradient[2] - along_z};
  });
  return gradient;
}

}  // namespace

void SphereMeans::sharpen(Potential& potential) {
  static const std::vector<float> inverse_gaussian =
      Cube::radial(kTileCells, [](double k) { return std::exp(k * k * kSoft * kSoft / 2); });
  potential.cube.backward(potential.cube, {&inverse_gaussian});
}

void SphereMeans::centre_on(const Potential& sharpened, const Vec3& centre) {
  potential_ = &sharpened;
  centre_ = centre;
  summed_rung_ = -1;
}

std::array<double, 6> SphereMeans::strain(int rung) {
  if (rung > summed_rung_) {
    // A search that turns outward is likely to go on.
    constexpr int kRungsAhead = 4;
    summed_rung_ = summed_rung_ < 0 ? rung : std::min(rung + kRungsAhead, kRungs - 1);
    const BallKernel& widest = kernel_of(summed_rung_);
    moments_.assign(widest.curve.size() + 1, {});
    sum_moments(potential_->cube, Tangent(potential_->cube, centre_), widest.reach,
                moments_[0].values.data());
  }
  return weigh_moments(moments_[0].values.data(), kernel_of(rung));
}

Vec3 SphereMeans::gradient(const Potential& sharpened, const Vec3& centre, int rung) {
  return sharpened.tilt.slope +
         widen(sum_gradient(sharpened.cube, Tangent(sharpened.cube, centre), kernel_of(rung)));
}

}  // namespace pp
