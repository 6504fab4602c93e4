#include "libpp/patches/sphere_means.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/lanes.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// With this Gaussian and this cut, a mean strain is good to 1% and a mean gradient to 0.2%.
constexpr double kSoft = 0.7;
constexpr double kReach = 4.5 * kSoft;
constexpr int kShellsPerCell = 16;
constexpr int kMask = kTileCells - 1;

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
      : first(static_cast<int>(std::max(0.0, radius - kReach) * kShellsPerCell) / kLanes * kLanes),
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
      values->resize((values->size() + kLanes) / kLanes * kLanes);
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
  int count = 0;
  std::vector<float> dx, dy, dz, value;
  std::vector<std::int32_t> shell;
  std::vector<float> past_shell;
};

/// Adds `count` sites of a row from `first`, and overwrites some after them.
inline void add_row(const float* row, const Tangent& tangent, const Index3& first, int count, Sites& sites) {
  const auto [x, y, z] = first;
  const float base = tangent.value + tangent.slope[0] * x + tangent.slope[1] * y;
  // Two blocks hold most rows.
  for (int block = 0; block < 2 * kLanes || block < count; block += kLanes) {
    const int from = (tangent.site[2] + z + block) & kMask;
    Floats values = load_lanes(row + from);  // a row has spare room at its end
    for (int i = kTileCells - from; i < kLanes; ++i) values[i] = row[from + i - kTileCells];
    const Floats steps = static_cast<float>(z + block) + lane_numbers();
    const int at = sites.count + block;
    store_lanes(all_lanes(static_cast<float>(x) - tangent.past[0]), &sites.dx[at]);
    store_lanes(all_lanes(static_cast<float>(y) - tangent.past[1]), &sites.dy[at]);
    store_lanes(steps - tangent.past[2], &sites.dz[at]);
    store_lanes(values - (base + tangent.slope[2] * steps), &sites.value[at]);
  }
  sites.count += count;
}

inline const Sites& sites_around(const Cube& cube, const Tangent& tangent, float reach) {
  thread_local Sites list;
  Sites& sites = list;
  const auto most = static_cast<std::size_t>(4 * kPi / 3 * std::pow(reach + 1, 3)) + std::size_t{2} * kLanes;
  if (sites.shell.size() < most) {
    for (auto* values : {&sites.dx, &sites.dy, &sites.dz, &sites.value, &sites.past_shell}) values->resize(most);
    sites.shell.resize(most);
  }
  const auto span = [&](int axis, float room) {
    const float half = std::sqrt(std::max(0.F, room));
    return std::pair(static_cast<int>(std::ceil(tangent.past[axis] - half)),
                     static_cast<int>(std::floor(tangent.past[axis] + half)));
  };
  const auto squared = [&](int axis, int site) {
    return (static_cast<float>(site) - tangent.past[axis]) * (static_cast<float>(site) - tangent.past[axis]);
  };
  sites.count = 0;
  const auto [first_x, last_x] = span(0, reach * reach);
  for (int x = first_x; x <= last_x; ++x) {
    const auto [first_y, last_y] = span(1, reach * reach - squared(0, x));
    for (int y = first_y; y <= last_y; ++y) {
      const auto [first_z, last_z] = span(2, reach * reach - squared(0, x) - squared(1, y));
      add_row(cube.row((tangent.site[0] + x) & kMask, (tangent.site[1] + y) & kMask), tangent, {x, y, first_z},
              last_z - first_z + 1, sites);
    }
  }
  for (auto* values : {&sites.dx, &sites.dy, &sites.dz, &sites.value}) store_lanes(Floats{}, &(*values)[sites.count]);
  const int count = sites.count = (sites.count + kLanes - 1) / kLanes * kLanes;
  const float *dx = sites.dx.data(), *dy = sites.dy.data(), *dz = sites.dz.data();
  std::int32_t* shells = sites.shell.data();
  float* past = sites.past_shell.data();
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float shell = std::sqrt(dx[i] * dx[i] + dy[i] * dy[i] + dz[i] * dz[i]) * kShellsPerCell;
    shells[i] = static_cast<std::int32_t>(shell);
    past[i] = shell - static_cast<float>(shells[i]);
  }
  return sites;
}

/// Adds each site's value times (xx, yy, zz, xy, xz, yz, 1, rr) to the shells on either side of it.
PP_VECTORISED void sum_moments(const Cube& cube, const Tangent& tangent, float reach, float* sums) {
  Floats* shells = reinterpret_cast<Floats*>(sums);  // auto would drop the alias's alignment
  const Sites& sites = sites_around(cube, tangent, reach);
  const float *dx = sites.dx.data(), *dy = sites.dy.data(), *dz = sites.dz.data(), *values = sites.value.data();
  const float* past = sites.past_shell.data();
  const std::int32_t* shell = sites.shell.data();
  for (int first = 0, count = sites.count; first < count; first += kLanes) {
    const Floats x = load_lanes(dx + first), y = load_lanes(dy + first), z = load_lanes(dz + first);
    const Floats v = load_lanes(values + first), xx = v * x * x, yy = v * y * y, zz = v * z * z;
    const LaneSquare by_site = LaneSquare{{xx, yy, zz, v * x * y, v * x * z, v * y * z, v, xx + yy + zz}}.transposed();
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; ++i) {
      Floats* inner = shells + shell[first + i];
      const Floats outer = past[first + i] * by_site.rows[i];
      inner[0] += by_site.rows[i] - outer;
      inner[1] += outer;
    }
  }
}

/// Returns the sum of a * b from `first` on.
PP_LANE_FUNCTION Floats dot_lanes(const std::vector<float>& a, const std::vector<float>& b, std::size_t first) {
  Floats sums{};
  for (std::size_t i = first; i < a.size(); i += kLanes) sums += load_lanes(&a[i]) * load_lanes(&b[i]);
  return sums;
}

PP_VECTORISED float weigh_trace(const std::vector<float>& values, const std::vector<float>& squares,
                                const BallKernel& kernel) {
  return -sum_of_lanes(dot_lanes(kernel.curve, squares, kernel.first) +
                       3 * dot_lanes(kernel.slope, values, kernel.first));
}

PP_VECTORISED std::array<double, 6> weigh_moments(const float* sums, const std::vector<float>& values,
                                                  const BallKernel& kernel) {
  const Floats* shells = reinterpret_cast<const Floats*>(sums);
  // Several sums, so that none waits for its last term.
  LaneSquare parts{};
  for (std::size_t shell = kernel.first; shell < kernel.curve.size(); shell += kLanes) {
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; ++i) parts.rows[i] += kernel.curve[shell + i] * shells[shell + i];
  }
  Floats curved{};
  for (const Floats& part : parts.rows) curved -= part;
  const float isotropic = sum_of_lanes(dot_lanes(kernel.slope, values, kernel.first));
  return {curved[0] - isotropic, curved[1] - isotropic, curved[2] - isotropic, curved[3], curved[4], curved[5]};
}

PP_VECTORISED Vec3f sum_gradient(const Cube& cube, const Tangent& tangent, const BallKernel& kernel) {
  const Sites& sites = sites_around(cube, tangent, kernel.reach);
  Floats x{}, y{}, z{};
  for (int first = 0; first < sites.count; first += kLanes) {
    const PairLanes slopes(kernel.slope.data(), &sites.shell[first]);
    const Floats terms = load_lanes(&sites.value[first]) *
                         between(slopes.first, slopes.second, load_lanes(&sites.past_shell[first]));
    x += terms * load_lanes(&sites.dx[first]);
    y += terms * load_lanes(&sites.dy[first]);
    z += terms * load_lanes(&sites.dz[first]);
  }
  return {tangent.slope[0] - sum_of_lanes(x), tangent.slope[1] - sum_of_lanes(y),
          tangent.slope[2] - sum_of_lanes(z)};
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

void SphereMeans::sum_out_to(int rung) {
  if (rung <= summed_rung_) return;
  // A search that turns outward is likely to go on.
  constexpr int kRungsAhead = 4;
  summed_rung_ = summed_rung_ < 0 ? rung : std::min(rung + kRungsAhead, kRungs - 1);
  const BallKernel& widest = kernel_of(summed_rung_);
  moments_.assign(widest.curve.size(), {});
  sum_moments(potential_->cube, Tangent(potential_->cube, centre_), widest.reach, moments_[0].values.data());
  values_.resize(moments_.size());
  squares_.resize(moments_.size());
  for (std::size_t shell = 0; shell < moments_.size(); ++shell) {
    values_[shell] = moments_[shell].values[6];
    squares_[shell] = moments_[shell].values[7];
  }
}

double SphereMeans::density(int rung) {
  sum_out_to(rung);
  return weigh_trace(values_, squares_, kernel_of(rung));
}

std::array<double, 6> SphereMeans::strain(int rung) {
  sum_out_to(rung);
  return weigh_moments(moments_[0].values.data(), values_, kernel_of(rung));
}

Vec3 SphereMeans::gradient(const Potential& sharpened, const Vec3& centre, int rung) {
  return sharpened.tilt.slope +
         widen(sum_gradient(sharpened.cube, Tangent(sharpened.cube, centre), kernel_of(rung)));
}

}  // namespace pp
