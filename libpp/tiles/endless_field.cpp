#include "libpp/tiles/endless_field.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "libpp/core/simd.hpp"
#include "libpp/lattice/noise.hpp"

namespace pp {
namespace {

constexpr int kOverhang = 6;  // of a child's crop, in the parent's cells
/// The second-order source counts from this many cells inside a face, where the cross-fade has died away, and
/// counts whole after kSourceRamp more.
constexpr int kSourceFrom = 7;
constexpr float kSourceRamp = 4;

std::vector<float> octave_of(const Cosmology& cosmology, int level) {
  const double cell = std::ldexp(1.0, level);
  return Cube::radial(kTileCells, [&](double k) {
    const double above = level < EndlessField::kTopLevel ? level_window(2 * k) : 0;
    const double share = std::pow(level_window(k), 2) - above * above;
    return k > 0 ? std::sqrt(share * cosmology.power()(k / cell) / std::pow(cell, 3)) / (k * k) : 0;
  });
}

template <class Update>
PP_VECTORISED void update_inside(const Update update) {
  for (int x = kSourceFrom; x < kTileCells - kSourceFrom; ++x) {
    for (int y = 0; y < kTileCells; ++y) update(x, y);
  }
}

/// Leaves the sum over i > j of e_ii e_jj - e_ij^2, less the source of field.second, in field.spare.
void find_unsolved_source(TileField& field) {
  static const std::vector<float> laplacian = Cube::radial(kTileCells, [](double k) { return -k * k; });
  Cube& sum = field.spare;
  sum.backward(field.second.cube, {&laplacian}, kSourceFrom);
  const auto add_square = [&](const ModeFactor& factor, float weight) {
    field.scratch.backward(field.first.cube, factor, kSourceFrom);
    update_inside([&](int x, int y) {
      const float* __restrict values = field.scratch.row(x, y);
      float* __restrict sums = sum.row(x, y);
      for (int z = 0; z < kTileCells; ++z) sums[z] += weight * values[z] * values[z];
    });
  };
  add_square({&laplacian}, 0.5);
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j <= i; ++j) {
      ModeFactor strain;
      ++strain.derivatives[i];
      ++strain.derivatives[j];
      add_square(strain, i == j ? -0.5 : -1);
    }
  }
}

/// As in a multigrid solver, the tile solves only for the part of the source that its parent has not.
void complete_second_order(TileField& field) {
  static const std::vector<float> inverse =
      Cube::radial(kTileCells, [](double k) { return k > 0 ? level_window(k) / (k * k) : 0; });
  find_unsolved_source(field);
  std::array<float, kTileCells> inside{};
  for (int i = 0; i < kTileCells; ++i) {
    const auto depth = static_cast<float>(std::min(i, kTileCells - 1 - i) + 1 - kSourceFrom);
    inside[i] = std::clamp(depth / kSourceRamp, 0.F, 1.F);
  }
  for (int x = 0; x < kTileCells; ++x) {
    for (int y = 0; y < kTileCells; ++y) {
      float* source = field.spare.row(x, y);
      const float weight = inside[x] * inside[y];
      for (int z = 0; z < kTileCells; ++z) source[z] = weight > 0 ? source[z] * weight * inside[z] : 0;
    }
  }
  field.spare.forward(&inverse);
  field.second.cube.add_modes(field.spare);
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

void EndlessField::prepare(int level, std::span<const Index3> tiles) {
  workspaces_.resize(omp_get_max_threads());
  agree_on_failure(comm(), [&] { prepare_level(level, tiles); });
}

void EndlessField::prepare_level(int level, std::span<const Index3> tiles) {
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
  for (const auto& [index, ancestor] : kept) {
    if (!ancestor) missing.push_back(index);
  }
  if (missing.empty()) return;
  prepare_level(level + 1, missing);
  for (const Index3& index : missing) {
    if (unused_.empty()) unused_.push_back(std::make_unique<Ancestor>());
    kept[index] = std::move(unused_.back());
    unused_.pop_back();
  }
  parallel_for(std::ssize(missing), [&](std::int64_t i) {
    std::unique_ptr<TileField>& field = workspaces_[omp_get_thread_num()];
    if (!field) field = std::make_unique<TileField>();
    make(level + 1, missing[i], SecondOrder::kWhole, *field);
    Ancestor& ancestor = *kept.at(missing[i]);
    for (const auto& [from, to] :
         {std::pair{&field->first, &ancestor.first}, {&field->second, &ancestor.second}}) {
      to->cube.backward(from->cube);
      to->tilt = from->tilt;
    }
  });
}

void EndlessField::inherit(int level, const Index3& tile, Potential Ancestor::*which, Cube& half,
                           Potential& child) const {
  child.tilt = {};
  if (level >= kTopLevel) return;
  const Index3 above = grid(level).parent(tile);
  const Potential& parent = (*levels_.at(level + 1).ancestors.at(above)).*which;
  Index3 start;
  for (int axis = 0; axis < 3; ++axis)
    start[axis] = grid(level).first_site(tile)[axis] / 2 - grid(level + 1).first_site(above)[axis];
  const auto row = [&](int x, int y) { return parent.cube.row(start[0] + x, start[1] + y) + start[2]; };
  // Halving the cell doubles a displacement's value, and quadruples a potential's.
  const Tilt local = make_periodic({row, kOverhang}, 4, half);
  half.forward();
  child.cube.add_modes(half);
  constexpr double kToMiddle = kTileCells / 4.0;
  child.tilt = {local.slope + 2 * parent.tilt.slope,
                local.centre + 4 * parent.tilt.at(widen(start) + Vec3{kToMiddle, kToMiddle, kToMiddle})};
}

void EndlessField::make(int level, const Index3& tile, SecondOrder order, TileField& field) const {
  const Index3 first = grid(level).first_site(tile);
  Cube& noise = field.first.cube;
  for (int x = 0; x < kTileCells; ++x) {
    for (int y = 0; y < kTileCells; y += kNoiseRows) {
      fill_site_noise(seed(), level, {first[0] + x, first[1] + y, first[2]},
                      {noise.row(x, y), noise.row(x, y + 1), noise.row(x, y + 2), noise.row(x, y + 3)},
                      kTileCells);
    }
  }
  noise.forward(&levels_.at(level).octave);
  inherit(level, tile, &Ancestor::first, field.half, field.first);
  field.second.cube.clear();
  field.second.tilt = {};
  if (order != SecondOrder::kNone) inherit(level, tile, &Ancestor::second, field.half, field.second);
  if (order == SecondOrder::kWhole) complete_second_order(field);
}

}  // namespace pp
