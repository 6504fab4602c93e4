#include "libpp/tiles/endless_field.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"
#include "libpp/lattice/noise.hpp"

namespace pp {
namespace {

constexpr int kOverhang = 6;  // of a child's crop, in the parent's cells
/// The second-order source counts from this many cells inside a face, where the cross-fade has died away, and
/// counts whole after kSourceRamp more.
constexpr int kSourceFrom = 7;
constexpr float kSourceRamp = 4;
static_assert(kSourceFrom < 8, "a wider margin would leave the ends of rows unfinished");

std::vector<float> octave_of(const Cosmology& cosmology, int level) {
  const double cell = std::ldexp(1.0, level);
  return Cube::radial(kTileCells, [&](double k) {
    const double above = level < EndlessField::kTopLevel ? level_window(2 * k) : 0;
    const double share = std::pow(level_window(k), 2) - above * above;
    return k > 0 ? std::sqrt(share * cosmology.power()(k / cell) / std::pow(cell, 3)) / (k * k) : 0;
  });
}

/// Fades the source out towards the faces.
std::array<float, kTileCells> source_weights() {
  std::array<float, kTileCells> weights{};
  for (int i = 0; i < kTileCells; ++i) {
    const auto depth = static_cast<float>(std::min(i, kTileCells - 1 - i) + 1 - kSourceFrom);
    weights[i] = std::clamp(depth / kSourceRamp, 0.F, 1.F);
  }
  return weights;
}

/// Sets each value of a plane to update(value, y, z, its place in any plane), and the rows that do not count
/// to zero.
template <class Update>
PP_VECTORISED void update_plane(float* __restrict plane, const Update update) {
  for (std::int64_t y = 0; y < kTileCells; ++y) {
    const std::int64_t start = kTileAlongY * y;
    if (y < kSourceFrom || y >= kTileCells - kSourceFrom) {
      std::fill_n(plane + start, kTileCells, 0);
      continue;
    }
#pragma omp simd
    for (std::int64_t z = 0; z < kTileCells; ++z)
      plane[start + z] = update(plane[start + z], y, z, start + z);
  }
}

/// As in a multigrid solver, the tile solves only for the part of the source that its parent has not. The
/// source is the sum over i > j of e_ii e_jj - e_ij^2. The parent's modes must be in field.half too.
void complete_second_order(TileField& field) {
  static const std::vector<float> laplacian = Cube::radial(kTileCells, [](double k) { return -k * k; });
  static const std::vector<float> inverse =
      Cube::radial(kTileCells, [](double k) { return k > 0 ? level_window(k) / (k * k) : 0; });
  static const std::array<float, kTileCells> inside = source_weights();
  Cube &source = field.second.cube, &across = field.scratch, &along = field.spare;
  source.start_backward(source, &laplacian, 0, kSourceFrom);
  across.start_backward(field.first.cube, nullptr, 0, kSourceFrom);
  along.start_backward(field.first.cube, nullptr, 2, kSourceFrom);
  // The planes in the margin are free to hold a strain each.
  const auto strain = [&](const Cube& from, int x, int along_y, int along_z, int room) {
    from.finish_plane(x, along_y, along_z, across.row(room, 0));
    return across.row(room, 0);
  };
  for (int x = kSourceFrom; x < kTileCells - kSourceFrom; ++x) {
    source.finish_plane(x);
    update_plane(source.row(x, 0), [xx = strain(along, x, 0, 0, 0), yy = strain(across, x, 2, 0, 1),
                                    zz = strain(across, x, 0, 2, 2),
                                    yz = strain(across, x, 1, 1, 3)](float sum, auto, auto, auto i) {
      return sum + xx[i] * (yy[i] + zz[i]) + yy[i] * zz[i] - yz[i] * yz[i];
    });
  }
  along.start_backward(field.first.cube, nullptr, 1, kSourceFrom);
  for (int x = 0; x < kTileCells; ++x) {
    if (inside[x] == 0) {
      source.clear_plane(x);
      continue;
    }
    update_plane(source.row(x, 0), [xy = strain(along, x, 1, 0, 0), xz = strain(along, x, 0, 1, 1),
                                    weight = inside[x]](float sum, auto y, auto z, auto i) {
      return weight * inside[y] * inside[z] * (sum - xy[i] * xy[i] - xz[i] * xz[i]);
    });
    source.forward_plane(x, &inverse);
  }
  source.finish_forward(&inverse);
  source.add_modes(field.half);
}

}  // namespace

double EndlessField::variance(const std::function<double(double)>& window) const {
  constexpr double kLogStep = 0.01;
  constexpr int kSteps = 1600;  // from 1e-5 / Mpc to past the finest level
  double sum = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double k = 1e-5 * std::exp(kLogStep * step);
    sum += k * k * k * cosmology().power()(k) * std::pow(window(k), 2);
  }
  return sum * kLogStep / (2 * kPi * kPi);
}

double EndlessField::cost_between(int level, Index3 last, Index3 next) const {
  double cost = 0;
  for (; level < kTopLevel && (last = grid(level).parent(last)) != (next = grid(level).parent(next)); ++level)
    cost += kAncestorCost;
  return cost;
}

void EndlessField::prepare(int level, std::span<const Index3> tiles) {
  if (levels_[level].octave.empty()) levels_[level].octave = octave_of(cosmology(), level);
  if (level >= kTopLevel) return;
  std::map<Index3, std::unique_ptr<Ancestor>> needed;
  for (const Index3& tile : tiles) needed[grid(level).parent(tile)];
  auto& kept = levels_[level + 1].ancestors;
  for (auto& [index, ancestor] : kept) {
    (needed.contains(index) ? needed[index] : unused_.emplace_back()) = std::move(ancestor);
  }
  kept = std::move(needed);

  std::vector<Index3> missing;
  for (auto& [index, ancestor] : kept) {
    if (!ancestor) {
      if (unused_.empty()) unused_.push_back(std::make_unique<Ancestor>());
      ancestor = std::move(unused_.back());
      unused_.pop_back();
      ancestor->is_made = false;
    }
    if (!ancestor->is_made) missing.push_back(index);
  }
  if (!missing.empty()) prepare(level + 1, missing);
}

const EndlessField::Ancestor* EndlessField::parent_of(int level, const Index3& tile, TileField& room) const {
  if (level >= kTopLevel) return nullptr;
  const Index3 index = grid(level).parent(tile);
  Ancestor& parent = *levels_.at(level + 1).ancestors.at(index);
  const std::lock_guard lock(parent.making);
  if (parent.is_made) return &parent;
  make(level + 1, index, SecondOrder::kWhole, room);
  for (const auto& [from, to] : {std::pair{&room.first, &parent.first}, {&room.second, &parent.second}}) {
    to->cube.backward(from->cube);
    to->tilt = from->tilt;
  }
  parent.is_made = true;
  return &parent;
}

void EndlessField::inherit(int level, const Index3& tile, const Potential& parent, Cube& half,
                           Potential& child) const {
  const Index3 above = grid(level).parent(tile);
  Index3 start;
  for (int axis = 0; axis < 3; ++axis)
    start[axis] = grid(level).first_site(tile)[axis] / 2 - grid(level + 1).first_site(above)[axis];
  const auto row = [&](int x, int y) {
    const float* values = parent.cube.row(start[0] + x, start[1] + y) + start[2];
    // The crop's rows are too short for the processor to foresee the next ones.
    for (int z = -kOverhang; z < kTileCells / 2 + kOverhang + 16; z += 16)
      __builtin_prefetch(values + std::ptrdiff_t{8} * kTileAlongY + z, 0, 2);
    return values;
  };
  // Halving the cell doubles a displacement's value, and quadruples a potential's.
  const Tilt local = make_periodic({row, kOverhang}, 4, half);
  child.cube.add_modes(half);
  constexpr double kToMiddle = kTileCells / 4.0;
  child.tilt = {local.slope + 2 * parent.tilt.slope,
                local.centre + 4 * parent.tilt.at(widen(start) + Vec3{kToMiddle, kToMiddle, kToMiddle})};
}

void EndlessField::make(int level, const Index3& tile, SecondOrder order, TileField& field) const {
  const Ancestor* parent = parent_of(level, tile, field);
  const Index3 first = grid(level).first_site(tile);
  Cube& noise = field.first.cube;
  const std::vector<float>& octave = levels_.at(level).octave;
  for (int x = 0; x < kTileCells; ++x) {
    for (int y = 0; y < kTileCells; y += kNoiseRows) {
      fill_site_noise(seed(), level, {first[0] + x, first[1] + y, first[2]},
                      {noise.row(x, y), noise.row(x, y + 1), noise.row(x, y + 2), noise.row(x, y + 3)},
                      kTileCells);
    }
    noise.forward_plane(x, &octave);
  }
  noise.finish_forward(&octave);
  field.second.cube.clear_modes();
  field.half.clear_modes();
  field.first.tilt = field.second.tilt = {};
  if (parent != nullptr) {
    inherit(level, tile, parent->first, field.half, field.first);
    if (order != SecondOrder::kNone) inherit(level, tile, parent->second, field.half, field.second);
  }
  if (order == SecondOrder::kWhole) complete_second_order(field);
}

}  // namespace pp
