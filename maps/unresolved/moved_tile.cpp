#include "maps/unresolved/moved_tile.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {
namespace {

constexpr int kMask = kTileCells - 1;
/// A tile's field is false near its faces. Its own displacement counts from this many cells inside, and
/// counts whole after kRamp more.
constexpr int kMovesFrom = 6;
constexpr float kRamp = 5;

using Row = std::array<float, kTileCells>;

Row trust_by_site() {
  Row trust;
  for (int i = 0; i < kTileCells; ++i)
    trust[i] = std::clamp(static_cast<float>(std::min(i, kMask - i) + 1 - kMovesFrom) / kRamp, 0.F, 1.F);
  return trust;
}

/// A function of distance across one tile, as the quartic through five Chebyshev nodes.
struct Quartic {
  template <class Function>
  Quartic(const std::array<double, 2>& range, const Function& function) {
    std::array<double, 5> values{};
    for (int i = 0; i < 5; ++i) {
      nodes[i] = static_cast<float>(std::lerp(range[0], range[1], (1 - std::cos(kPi * (i + 0.5) / 5)) / 2));
      values[i] = function(nodes[i]);
    }
    for (int order = 1; order < 5; ++order) {
      for (int i = 4; i >= order; --i)
        values[i] = (values[i] - values[i - 1]) / (nodes[i] - nodes[i - order]);
    }
    std::ranges::copy(values, differences.begin());
  }

  float operator()(float x) const {
    float value = differences[4];
    for (int i = 3; i >= 0; --i) value = differences[i] + (x - nodes[i]) * value;
    return value;
  }

  std::array<float, 5> nodes{}, differences{};
};

/// All in cells, but for the velocity.
struct Motion {
  std::array<const Cube*, 3> displacements;
  Vec3f uniform, origin;
  Quartic growth, speed;
  Row trust;
};

/// A row of sites: for each of four columns of nodes, where a site's pair of them is and what each gets.
struct Shares {
  alignas(64) std::array<std::array<std::int32_t, kTileCells>, 4> offsets;
  alignas(64) std::array<std::array<float, std::size_t{2} * kTileCells>, 4> masses;
  alignas(64) Row velocities;
};

inline void find_shares(const Motion& motion, int x, int y, Shares& __restrict shares) {
  constexpr auto kAlongX = static_cast<std::int32_t>(2 * Cube::plane_stride(kTileCells));
  constexpr auto kAlongY = static_cast<std::int32_t>(2 * Cube::row_stride(kTileCells));
  static const Row still{};
  const float trust = motion.trust[x] * motion.trust[y];
  const auto row = [&](int axis) { return trust > 0 ? motion.displacements[axis]->row(x, y) : still.data(); };
  const std::array own{row(0), row(1), row(2)};
  const float qx = motion.origin[0] + static_cast<float>(x);
  const float qy = motion.origin[1] + static_cast<float>(y);
  // Past a whole period, truncation rounds down.
  constexpr float kStart = kTileCells + MovedTile::kNodeShift;
  const Motion local = motion;
#pragma omp simd
  for (int z = 0; z < kTileCells; ++z) {
    const float weight = trust * local.trust[z];
    const float sx = local.uniform[0] + weight * own[0][z];
    const float sy = local.uniform[1] + weight * own[1][z];
    const float sz = local.uniform[2] + weight * own[2][z];
    const float qz = local.origin[2] + static_cast<float>(z);
    const float distance = std::sqrt(qx * qx + qy * qy + qz * qz);
    const float growth = local.growth(distance);
    const float velocity = local.speed(distance) * (sx * qx + sy * qy + sz * qz) / std::max(distance, 0.5F);
    const float ux = kStart + static_cast<float>(x) + growth * sx;
    const float uy = kStart + static_cast<float>(y) + growth * sy;
    const float uz = kStart + static_cast<float>(z) + growth * sz;
    const auto ix = static_cast<std::int32_t>(ux);
    const auto iy = static_cast<std::int32_t>(uy);
    const auto iz = static_cast<std::int32_t>(uz);
    // A lightcone meets more of what recedes, which the density in its own frame must not show.
    const float mass = 1 - velocity * static_cast<float>(1 / kSpeedOfLight);
    const float px = ux - static_cast<float>(ix);
    const float py = uy - static_cast<float>(iy);
    const float upper = mass * (uz - static_cast<float>(iz));
#pragma GCC unroll 4
    for (int c = 0; c < 4; ++c) {
      const float share = (c >> 1 ? px : 1 - px) * (c & 1 ? py : 1 - py);
      shares.offsets[c][z] =
          ((ix + (c >> 1)) & kMask) * kAlongX + ((iy + (c & 1)) & kMask) * kAlongY + (iz & kMask);
      shares.masses[c][2L * z] = share * (mass - upper);
      shares.masses[c][2L * z + 1] = share * upper;
    }
    shares.velocities[z] = velocity;
  }
}

PP_VECTORISED void deposit_plane(const Motion& motion, int x, Cube& mass, Cube* momentum) {
  using Pair __attribute__((vector_size(8), aligned(4), may_alias)) = float;
  const auto pair = [](float* at) -> Pair& { return *reinterpret_cast<Pair*>(at); };
  // Neighbours' pairs overlap by half, and would wait for each other's stores.
  constexpr int kApart = 4;
  float* masses = mass.row(0, 0);
  float* momenta = momentum != nullptr ? momentum->row(0, 0) : nullptr;
  Shares shares;
  for (int y = 0; y < kTileCells; ++y) {
    find_shares(motion, x, y, shares);
    for (int first = 0; first < kApart; ++first) {
      for (std::int64_t z = first; z < kTileCells; z += kApart) {
        for (int c = 0; c < 4; ++c) pair(masses + shares.offsets[c][z]) += pair(&shares.masses[c][2 * z]);
      }
      for (std::int64_t z = first; z < kTileCells && momenta != nullptr; z += kApart) {
        for (int c = 0; c < 4; ++c)
          pair(momenta + shares.offsets[c][z]) += shares.velocities[z] * pair(&shares.masses[c][2 * z]);
      }
    }
  }
}

/// Once for the deposit, and once for the interpolation to come.
PP_VECTORISED void sharpen_modes(Cube& cube) {
  static const std::vector<float> undo = inverse_linear_window(kTileCells);
  cube.for_each_mode_row([&](int nx, int ny, int count) {
    const float across = undo[std::abs(nx)] * undo[std::abs(ny)];
    Mode* modes = cube.modes(nx, ny);
    for (int nz = 0; nz < count; ++nz) modes[nz] *= across * across * undo[nz] * undo[nz];
  });
}

void to_sharp_modes(Cube& mesh) {
  static const std::vector<float> kept = Cube::radial(kTileCells, [](double k) { return mesh_taper(k) > 0; });
  for (int x = 0; x < kTileCells; ++x) {
    for (int y = 0; y < kTileCells; ++y) mesh.row(x, y)[0] += mesh.row(x, y)[kTileCells];
    mesh.forward_plane(x, &kept);
  }
  mesh.finish_forward(&kept);
  sharpen_modes(mesh);
}

}  // namespace

void MovedTile::make(const TileSource& source, const Timeline& timeline, int level, const Index3& tile,
                     int lpt_order, double density_rms, std::optional<double> distance) {
  timeline_ = &timeline;
  grid_ = source.grid(level);
  index_ = tile;
  distance_ = distance;
  source.make(level, tile, second_order_for(lpt_order, density_rms * lpt(grid_.distances(tile)[0]).d1),
              field_);
}

const Cube& MovedTile::linear_density(const std::vector<float>& window) {
  field_.scratch.backward(field_.first.cube, {&window}, kTileMargin);
  return field_.scratch;
}

void MovedTile::move(Meshes meshes) {
  meshes_ = meshes;
  // One potential serves both orders, in the proportion that they have at the tile's centre.
  const LptFactors middle = lpt(norm(grid_.centre(index_)));
  const double second = middle.d2 / middle.d1;
  Cube& sum = field_.first.cube;
  sum.add_modes(field_.second.cube, static_cast<float>(second));
  uniform_ = field_.first.tilt.slope + second * field_.second.tilt.slope;
  const int margin = meshes == Meshes::kNone ? kTileMargin - 1 : kMovesFrom;
  field_.scratch.start_backward(sum, nullptr, 1, margin);
  field_.spare.start_backward(sum, nullptr, 0, margin);

  const double cell = grid_.cell;
  std::array<double, 2> range = grid_.distances(index_, kTileMargin);
  for (double& distance : range) distance /= cell;
  const Motion motion{displacements(),
                      narrow(uniform_),
                      narrow(1 / cell * grid_.origin(index_)),
                      {range, [&](double cells) { return lpt(cell * cells).d1; }},
                      {range, [&](double cells) { return lpt(cell * cells).v1 * cell; }},
                      trust_by_site()};
  Cube* momentum = meshes == Meshes::kDensityAndMomentum ? &momentum_ : nullptr;
  if (meshes != Meshes::kNone) sum.clear();
  if (momentum != nullptr) momentum->clear();
  for (int x = 0; x < kTileCells; ++x) {
    if (x >= margin && x < kTileCells - margin) {
      field_.scratch.finish_plane(x);
      field_.spare.finish_plane(x, 1, 0, field_.second.cube.row(x, 0));
      field_.spare.finish_plane(x, 0, 1, field_.spare.row(x, 0));
    }
    if (meshes != Meshes::kNone) deposit_plane(motion, x, sum, momentum);
  }
}

Vec3 MovedTile::displacement_at(const Vec3& point) const {
  const auto [x, y, z] = displacements();
  return grid_.cell * (uniform_ + Vec3{x->value_at(point), y->value_at(point), z->value_at(point)});
}

std::array<const Cube*, 2> MovedTile::mesh_modes() {
  Cube& mass = field_.first.cube;
  to_sharp_modes(mass);
  mass.modes(0, 0)[0] -= 1;
  if (meshes_ != Meshes::kDensityAndMomentum) return {&mass, nullptr};
  to_sharp_modes(momentum_);
  return {&mass, &momentum_};
}

}  // namespace pp
