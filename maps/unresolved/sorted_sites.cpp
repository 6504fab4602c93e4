#include "maps/unresolved/sorted_sites.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr int kSteps = SiteDensities::kSteps;
constexpr int kSites = kBrickSide * kBrickSide * kBrickSide;

PP_VECTORISED void read_core(const Cube& steps, std::uint8_t* __restrict values) {
  for (int row = 0; row < kTileCore * kTileCore; ++row, values += kTileCore) {
    const float* from = steps.row(kTileMargin + row / kTileCore, kTileMargin + row % kTileCore) + kTileMargin;
    for (int i = 0; i < kTileCore; ++i) values[i] = SiteDensities::step_of(from[i]);
  }
}

/// Adds to each site's key its layer, among those whose ends have these squares, times the steps.
PP_VECTORISED void add_layers(const Vec3f corner, float cell, std::span<const float> ends,
                              std::uint16_t* __restrict keys) {
  alignas(64) std::array<float, std::size_t{kBrickSide} * kBrickSide> across;
  for (int i = 0; i < std::ssize(across); ++i) {
    const int row = i / kBrickSide;
    const float y = corner[1] + cell * static_cast<float>(row);
    const float z = corner[2] + cell * static_cast<float>(i % kBrickSide);
    across[i] = y * y + z * z;
  }
  for (int plane = 0; plane < kBrickSide; ++plane, keys += across.size()) {
    const float x = corner[0] + cell * static_cast<float>(plane);
    for (const float end : ends) {
      for (std::size_t i = 0; i < across.size(); ++i) keys[i] += across[i] >= end - x * x ? kSteps : 0;
    }
  }
}

}  // namespace

std::size_t layer_at(std::span<const Interval> layers, double distance) {
  const auto beyond = std::ranges::upper_bound(layers, distance, {}, &Interval::high);
  return std::min<std::size_t>(beyond - layers.begin(), layers.size() - 1);
}

void SiteDensities::read(const Cube& steps) {
  values_.resize(std::size_t{kTileCore} * kTileCore * kTileCore);
  read_core(steps, values_.data());
}

void SiteDensities::take(const Index3& site) {
  const auto in_core = [](int index) { return index >= kTileMargin && index < kTileMargin + kTileCore; };
  if (std::ranges::all_of(site, in_core)) values_[index_of(site)] = kTaken;
}

Vec3 SiteDensities::slope_at(const Index3& site) const {
  Vec3 slope{};
  for (int axis = 0; axis < 3; ++axis) {
    Index3 before = site, after = site;
    before[axis] = std::max(site[axis] - 1, kTileMargin);
    after[axis] = std::min(site[axis] + 1, kTileMargin + kTileCore - 1);
    slope[axis] = 1.0 * (*row(after) - *row(before)) / (after[axis] - before[axis]);
  }
  return slope;
}

void SortedSites::sort(const TileGrid& grid, const Index3& tile, int brick, const SiteDensities& densities,
                       std::span<const Interval> layers) {
  start_ = brick_start(brick);
  const Vec3 corner = grid.origin(tile) + grid.cell * widen(start_);
  const double half = grid.cell * kBrickSide / 2;
  const double middle = norm(corner + Vec3{half, half, half});
  first_layer_ = layer_at(layers, middle - 2 * half);
  std::vector<float> ends;
  for (std::size_t layer = first_layer_; layer < layer_at(layers, middle + 2 * half); ++layer)
    ends.push_back(static_cast<float>(layers[layer].high * layers[layer].high));
  keys_.resize(kSites);
  for (int row = 0; row < kBrickSide * kBrickSide; ++row) {
    std::array<std::uint8_t, kBrickSide> steps;
    std::memcpy(&steps,
                densities.row({start_[0] + row / kBrickSide, start_[1] + row % kBrickSide, start_[2]}),
                kBrickSide);
    std::ranges::copy(steps, &keys_[std::int64_t{row} * kBrickSide]);
  }
  add_layers(narrow(corner), static_cast<float>(grid.cell), ends, keys_.data());

  starts_.assign((ends.size() + 1) * kSteps + 1, 0);
  ranks_.resize(kSites);
#pragma GCC unroll 4
  for (int site = 0; site < kSites; ++site)
    ranks_[site] = static_cast<std::uint16_t>(starts_[keys_[site] + 1]++);
  counts_.resize(ends.size() + 1);
  for (std::size_t key = 0; key + 1 < starts_.size(); ++key)
    counts_[key / kSteps][key % kSteps] = starts_[key + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  sites_.resize(kSites);
#pragma GCC unroll 4
  for (int site = 0; site < kSites; ++site)
    sites_[starts_[keys_[site]] + ranks_[site]] = static_cast<std::uint16_t>(site);
}

Index3 SortedSites::site(std::size_t layer, int density, float place) const {
  const std::size_t key = (layer - first_layer_) * kSteps + density;
  const int count = starts_[key + 1] - starts_[key];
  const int site =
      sites_[starts_[key] + std::min(static_cast<int>(place * static_cast<float>(count)), count - 1)];
  return {start_[0] + site / (kBrickSide * kBrickSide), start_[1] + site / kBrickSide % kBrickSide,
          start_[2] + site % kBrickSide};
}

}  // namespace pp
