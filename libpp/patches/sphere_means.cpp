#include "libpp/patches/sphere_means.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "libpp/core/lanes.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// With this Gaussian and this cut, a mean strain is good to 1% and a mean gradient to 0.2%.
constexpr double kSoft = 0.7;
constexpr double kReach = 4.5 * kSoft;
constexpr int kShellsPerCell = 16;
constexpr int kMask = kTileCells - 1;
/// A sharpened row has this many of its first values again at its end.
constexpr int kRowEnd = 2 * kLanes;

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

inline void find_rows(const Tangent& tangent, float reach, Rows& rows) {
  const auto [site, past, slope, value] = tangent;
  const auto span = [](float centre, float half) {
    return std::pair(static_cast<int>(std::ceil(centre - half)), static_cast<int>(std::floor(centre + half)));
  };
  int count = 0;
  const auto [first_x, last_x] = span(past[0], reach);
  for (int x = first_x; x <= last_x; ++x) {
    const float dx = static_cast<float>(x) - past[0];
    const auto [first_y, last_y] = span(past[1], std::sqrt(std::max(0.F, reach * reach - dx * dx)));
    for (int block = first_y; block <= last_y; block += kLanes) {
      const Ints y = block + truncated(lane_numbers());
      const Floats dy = to_floats(y) - past[1];
      const Floats half = sqrt_lanes(higher(reach * reach - dx * dx - dy * dy, Floats{}));
      const Ints z = -rounded_down(half - past[2]);
      const int at = count + block - first_y;
      store_lanes(((site[0] + x) & kMask) * kTileAlongX + ((site[1] + y) & kMask) * kTileAlongY +
                      ((site[2] + z) & kMask),
                  &rows.start[at]);
      store_lanes(rounded_down(past[2] + half) + 1 - z, &rows.length[at]);
      store_lanes(all_lanes(dx), &rows.dx[at]);
      store_lanes(dy, &rows.dy[at]);
      store_lanes(to_floats(z) - past[2], &rows.dz[at]);
      store_lanes(
          value + slope[0] * static_cast<float>(x) + slope[1] * to_floats(y) + slope[2] * to_floats(z),
          &rows.base[at]);
    }
    count += last_y + 1 - first_y;
  }
  rows.count = count;
}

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

inline Sites sites_around(const Cube& cube, const Tangent& tangent, float reach) {
  Rows rows;
  find_rows(tangent, reach, rows);
  const float* values = cube.row(0, 0);
  for (int row = 0; row < rows.count; ++row) {
    __builtin_prefetch(values + rows.start[row]);
    __builtin_prefetch(values + rows.start[row] + kRowEnd - 1);
  }
  Sites sites = room_for_sites(reach);
  const float slope = tangent.slope[2];
  for (int row = 0, count = rows.count; row < count; sites.count += rows.length[row++]) {
    const int first = rows.start[row] % kTileAlongX % kTileAlongY;
    // Most rows take one turn. The next overwrites what is too much.
    for (int done = 0; done == 0 || done < rows.length[row]; done += kRowEnd) {
      const float* from = values + rows.start[row] + (done == 0 ? 0 : ((first + done) & kMask) - first);
#pragma GCC unroll 2
      for (int block = 0; block < kRowEnd; block += kLanes) {
        const Floats steps = static_cast<float>(done + block) + lane_numbers();
        const int at = sites.count + done + block;
        store_lanes(all_lanes(rows.dx[row]), sites.dx + at);
        store_lanes(all_lanes(rows.dy[row]), sites.dy + at);
        store_lanes(rows.dz[row] + steps, sites.dz + at);
        store_lanes(load_lanes(from + block) - (rows.base[row] + slope * steps), sites.value + at);
      }
    }
  }
  for (float* column : {sites.dx, sites.dy, sites.dz, sites.value})
    store_lanes(Floats{}, column + sites.count);
  for (int i = 0; i < sites.count; i += kLanes) {
    const Floats x = load_lanes(sites.dx + i), y = load_lanes(sites.dy + i), z = load_lanes(sites.dz + i);
    const Floats shells = kShellsPerCell * sqrt_lanes(x * x + y * y + z * z);
    store_lanes(truncated(shells), sites.shell + i);
    store_lanes(shells - to_floats(truncated(shells)), sites.past_shell + i);
  }
  return sites;
}

/// Adds each site's value times (xx, yy, zz, xy, xz, yz, 1, rr) to the shells on either side of it.
PP_VECTORISED void sum_moments(const Cube& cube, const Tangent& tangent, float reach, float* sums) {
  Floats* shells = reinterpret_cast<Floats*>(sums);  // auto would drop the alias's alignment
  const auto [count, dx, dy, dz, values, past, shell] = sites_around(cube, tangent, reach);
  for (int first = 0; first < count; first += kLanes) {
    const Floats x = load_lanes(dx + first), y = load_lanes(dy + first), z = load_lanes(dz + first);
    const Floats v = load_lanes(values + first), xx = v * x * x, yy = v * y * y, zz = v * z * z;
    const LaneSquare by_site =
        LaneSquare{{xx, yy, zz, v * x * y, v * x * z, v * y * z, v, xx + yy + zz}}.transposed();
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
PP_LANE_FUNCTION Floats dot_lanes(const std::vector<float>& a, const std::vector<float>& b,
                                  std::size_t first) {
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
  return {
      curved[0] - isotropic, curved[1] - isotropic, curved[2] - isotropic, curved[3], curved[4], curved[5]};
}

PP_VECTORISED Vec3f sum_gradient(const Cube& cube, const Tangent& tangent, const BallKernel& kernel) {
  const Sites sites = sites_around(cube, tangent, kernel.reach);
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
