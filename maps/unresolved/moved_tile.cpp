#include "maps/unresolved/moved_tile.hpp"

#include <gsl/gsl_poly.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "libpp/core/simd.hpp"
#include "maps/unresolved/deposit.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {
namespace {

constexpr int kLast = kTileCells - 1;
constexpr float kLastPlace = kLast - 0.001F;
/// A tile's field is false near its faces. Its sites count from this many cells inside, and count whole after
/// kRamp more. Even matter stands for the rest.
constexpr int kMovesFrom = 6;
constexpr float kRamp = 5;
static_assert(PointRow::kPoints == kTileCells);

using Row = std::array<float, kTileCells>;

Row trust_by_site() {
  Row trust;
  for (int i = 0; i < kTileCells; ++i)
    trust[i] = std::clamp(static_cast<float>(std::min(i, kLast - i) + 1 - kMovesFrom) / kRamp, 0.F, 1.F);
  return trust;
}

/// A function of distance across one tile, as the quartic through five Chebyshev nodes.
struct Quartic {
  template <class Function>
  Quartic(const std::array<double, 2>& range, const Function& function)
      : middle(static_cast<float>((range[0] + range[1]) / 2)) {
    std::array<double, 5> nodes{}, values{};
    for (int i = 0; i < 5; ++i) {
      nodes[i] = std::lerp(range[0], range[1], (1 - std::cos(kPi * (i + 0.5) / 5)) / 2) - middle;
      values[i] = function(nodes[i] + middle);
    }
    gsl_poly_dd_init(values.data(), nodes.data(), std::array(values).data(), 5);
    std::array<double, 5> taylor{}, room{};
    gsl_poly_dd_taylor(taylor.data(), 0, values.data(), nodes.data(), 5, room.data());
    std::ranges::copy(taylor, powers.begin());
  }

  float operator()(float distance) const {
    const float x = distance - middle;
    return powers[0] + x * powers[1] + x * x * (powers[2] + x * powers[3] + x * x * powers[4]);
  }

  float middle;
  std::array<float, 5> powers{};
};

/// All in cells, but for the velocity.
struct Motion {
  std::array<const Cube*, 3> displacements;
  Vec3f uniform, origin;
  Quartic growth, speed;
  Row trust;
};

/// The few sites that would leave the tile stop at its face.
inline float on_mesh(float place) { return std::min(std::max(place, 0.F), kLastPlace); }

/// In short loops, since one long one would spend its time waiting for its own results.
inline void move_row(const Motion& motion, int x, int y, PointRow& __restrict points,
                     float* __restrict velocities) {
  const Vec3f q{motion.origin[0] + static_cast<float>(x), motion.origin[1] + static_cast<float>(y),
                motion.origin[2]};
  alignas(64) Row distances, growths, rates;
  const Quartic growth = motion.growth, speed = motion.speed;
#pragma omp simd
  for (int z = 0; z < kTileCells; ++z) {
    const float qz = q[2] + static_cast<float>(z);
    distances[z] = std::sqrt(q[0] * q[0] + q[1] * q[1] + qz * qz);
  }
#pragma omp simd
  for (int z = 0; z < kTileCells; ++z) {
    growths[z] = growth(distances[z]);
    rates[z] = speed(distances[z]) * (1 / std::max(distances[z], 0.5F));
  }
  const auto row = [&](int axis) { return motion.displacements[axis]->row(x, y); };
  const std::array own{row(0), row(1), row(2)};
  const Vec3f uniform = motion.uniform;
  const float trust = motion.trust[x] * motion.trust[y];
  constexpr float kStart = MovedTile::kNodeShift;
#pragma omp simd
  for (int z = 0; z < kTileCells; ++z) {
    const float sx = uniform[0] + own[0][z], sy = uniform[1] + own[1][z], sz = uniform[2] + own[2][z];
    velocities[z] = rates[z] * (sx * q[0] + sy * q[1] + sz * (q[2] + static_cast<float>(z)));
    points.x[z] = on_mesh(kStart + static_cast<float>(x) + growths[z] * sx);
    points.y[z] = on_mesh(kStart + static_cast<float>(y) + growths[z] * sy);
    points.z[z] = on_mesh(kStart + static_cast<float>(z) + growths[z] * sz);
    // A lightcone meets more of what recedes, which the density in its own frame must not show.
    points.weights[z] = trust * motion.trust[z] * (1 - velocities[z] * static_cast<float>(1 / kSpeedOfLight));
  }
}

/// The meshes, whose planes are cleared just before they are first added to, and so are then in the cache.
struct FreshMeshes {
  void clear_through(int plane) {
    for (; cleared <= plane; ++cleared) {
      mass.clear_plane(cleared);
      if (momentum != nullptr) momentum->clear_plane(cleared);
    }
  }

  Cube& mass;
  Cube* momentum;
  int cleared = 0;
};

PP_VECTORISED void deposit_plane(const Motion& motion, int x, FreshMeshes& fresh) {
  PointRow points;
  points.margin = kMovesFrom;
  alignas(64) Row velocities;
  const DepositMeshes meshes{kTileAlongX, kTileAlongY, fresh.mass.row(0, 0),
                             fresh.momentum != nullptr ? fresh.momentum->row(0, 0) : nullptr,
                             velocities.data()};
  for (int y = kMovesFrom; y < kTileCells - kMovesFrom; ++y) {
    move_row(motion, x, y, points, velocities.data());
    int farthest = 0;
    for (const float place : points.x) farthest = std::max(farthest, static_cast<int>(place));
    fresh.clear_through(farthest + 1);
    deposit(points, meshes);
  }
}

/// By axis, what the sites that count would give each node if they moved by no more than the tile's mean.
std::array<Row, 3> even_shares(const Row& trust, const Vec3& move) {
  std::array<Row, 3> shares{};
  for (int axis = 0; axis < 3; ++axis) {
    for (int i = 0; i < kTileCells; ++i) {
      const double place = std::clamp<double>(i + MovedTile::kNodeShift + move[axis], 0, kLastPlace);
      const auto below = static_cast<int>(place);
      shares[axis][below] += static_cast<float>(trust[i] * (below + 1 - place));
      shares[axis][below + 1] += static_cast<float>(trust[i] * (place - below));
    }
  }
  return shares;
}

/// Undoes linear weighting once for the deposit, and once for the interpolation to come.
std::vector<float> sharpening() {
  std::vector<float> undo = inverse_linear_window(kTileCells);
  for (float& factor : undo) factor *= factor;
  return undo;
}

/// First takes the product of `less` along the three axes from each node.
PP_VECTORISED void to_sharp_modes(Cube& mesh, const std::array<Row, 3>& less) {
  static const std::vector<float> kept = Cube::radial(kTileCells, [](double k) { return mesh_taper(k) > 0; });
  for (int x = 0; x < kTileCells; ++x) {
    for (int y = 0; y < kTileCells; ++y) {
      float* __restrict row = mesh.row(x, y);
      const float across = less[0][x] * less[1][y];
      for (int z = 0; z < kTileCells; ++z) row[z] -= across * less[2][z];
    }
    mesh.forward_plane(x, &kept);
  }
  static const std::vector<float> undo = sharpening();
  mesh.finish_forward(&kept, &undo);
}

}  // namespace

void MovedTile::make(const TileSource& source, const Timeline& timeline, int level, const Index3& tile,
                     int lpt_order, double density_rms, std::optional<double> distance) {
  timeline_ = &timeline;
  grid_ = source.grid(level);
  index_ = tile;
  distance_ = distance;
  waves_.reset();
  source.make(level, tile, second_order_for(lpt_order, density_rms * lpt(grid_.distances(tile)[0]).d1),
              field_);
}

const Cube& MovedTile::linear_density(const std::vector<float>& window, int beyond) {
  field_.scratch.backward(field_.first.cube, {&window}, kTileMargin - beyond);
  return field_.scratch;
}

void MovedTile::start_displacements(Waves waves, int margin) {
  static const std::vector<float> tapered =
      Cube::radial(kTileCells, [](double k) { return mesh_taper(k) * std::exp(k * k / 12); });
  const std::vector<float>* window = waves == Waves::kTapered ? &tapered : nullptr;
  Cube& sum = field_.first.cube;
  if (!std::exchange(waves_, waves)) {
    // One potential serves both orders, in the proportion that they have at the tile's centre.
    const LptFactors middle = lpt(norm(grid_.centre(index_)));
    const double second = middle.d2 / middle.d1;
    sum.add_modes(field_.second.cube, static_cast<float>(second));
    uniform_ = field_.first.tilt.slope + second * field_.second.tilt.slope;
  }
  field_.scratch.start_backward(sum, window, 1, margin);
  field_.spare.start_backward(sum, window, 0, margin);
}

void MovedTile::finish_displacements(int x) {
  field_.scratch.finish_plane(x);
  field_.spare.finish_plane(x, 1, 0, field_.second.cube.row(x, 0));
  field_.spare.finish_plane(x, 0, 1, field_.spare.row(x, 0));
}

void MovedTile::find_displacements(Waves waves) {
  if (waves_ == waves) return;
  constexpr int kMargin = kTileMargin - 1;
  start_displacements(waves, kMargin);
  for (int x = kMargin; x < kTileCells - kMargin; ++x) finish_displacements(x);
}

Vec3 MovedTile::displacement_at(const Vec3& point) const {
  const auto [x, y, z] = displacements();
  return grid_.cell * (uniform_ + Vec3{x->value_at(point), y->value_at(point), z->value_at(point)});
}

void MovedTile::move(Meshes meshes) {
  meshes_ = meshes;
  start_displacements(Waves::kAll, kMovesFrom);
  const double cell = grid_.cell;
  std::array<double, 2> range = grid_.distances(index_, kTileMargin);
  for (double& distance : range) distance /= cell;
  const Motion motion{displacements(),
                      narrow(uniform_),
                      narrow(1 / cell * grid_.origin(index_)),
                      {range, [&](double cells) { return lpt(cell * cells).d1; }},
                      {range, [&](double cells) { return lpt(cell * cells).v1 * cell; }},
                      trust_by_site()};
  FreshMeshes fresh{field_.first.cube, meshes == Meshes::kDensityAndMomentum ? &momentum_ : nullptr};
  for (int x = kMovesFrom; x < kTileCells - kMovesFrom; ++x) {
    finish_displacements(x);
    deposit_plane(motion, x, fresh);
  }
  fresh.clear_through(kLast);
}

std::array<const Cube*, 2> MovedTile::mesh_modes() {
  Cube& mass = field_.first.cube;
  to_sharp_modes(mass, even_shares(trust_by_site(), lpt(norm(grid_.centre(index_))).d1 * uniform_));
  if (meshes_ != Meshes::kDensityAndMomentum) return {&mass, nullptr};
  to_sharp_modes(momentum_, {});
  return {&mass, &momentum_};
}

}  // namespace pp
