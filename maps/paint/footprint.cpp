#include "maps/paint/footprint.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr int kBlock = Footprint::kBlock;
static_assert(kBlock <= Rings::kPadding);

/// For |x| <= pi / 2, to 4e-6.
inline float sine(float x) {
  const float s = x * x;
  return x * (1 + s * (-1.0F / 6 + s * (1.0F / 120 + s * (-1.0F / 5040 + s * (1.0F / 362880)))));
}

/// Along a ring, chord^2 = base + scale sin^2(step (j + phase)) for the row's pixel j.
struct RingBlock {
  std::array<float, kBlock> base, scale, step, phase;
  std::array<std::int32_t, kBlock> start, count;
  std::array<std::int32_t, kBlock> skipped{};  // of the row's pixels, before `start`
};

inline void cut_rings(const Rings& rings, const Spot& centre, double chord, std::int32_t first,
                      RingBlock& cuts) {
  const double* cos_theta = rings.cos_theta.data() + first;
  const double* sin_theta = rings.sin_theta.data() + first;
  const double* lengths = rings.length.data() + first;
  const double* shifts = rings.shift.data() + first;
  const double cos_centre = centre.cos_theta;
  const double sin_centre = centre.sin_theta;
  const double turns_centre = centre.quarters / 4;
  const auto limit = static_cast<float>(chord * chord);
#pragma omp simd
  for (int k = 0; k < kBlock; ++k) {
    const double dz = cos_theta[k] - cos_centre;
    const double ds = sin_theta[k] - sin_centre;
    const auto base = static_cast<float>(dz * dz + ds * ds);
    const auto scale = static_cast<float>(4 * sin_theta[k] * sin_centre);
    const auto length = static_cast<float>(lengths[k]);
    const float room = limit - base;
    // Twice the positive part of the room, without a branch. At a pole the scale is zero.
    const float square = (room + std::abs(room)) / (2 * scale + 1e-20F);
    // asin(x) <= x + (pi / 2 - 1) x^3, with equality at 0 and 1.
    const float turns = std::sqrt(square) * (1 + 0.5708F * square) * static_cast<float>(1 / kPi);
    const double half_width = (turns < 0.5F ? turns : 0.5F) * length;
    const double middle = turns_centre * lengths[k] - shifts[k];
    const double from = std::ceil(middle - half_width);
    const auto whole = static_cast<std::int32_t>(lengths[k]);
    const auto start = static_cast<std::int32_t>(from);
    const auto count = static_cast<std::int32_t>(std::floor(middle + half_width)) - start + 1;
    cuts.count[k] = count < whole ? count : whole;
    cuts.start[k] = start + (whole & (start >> 31));
    cuts.base[k] = base;
    cuts.scale[k] = scale;
    cuts.step[k] = static_cast<float>(kPi) / length;
    cuts.phase[k] = static_cast<float>(from - middle);
  }
}

/// Cuts a row down to an arc, unless it leaves the arc and comes back.
inline void clip_row(const Arc& arc, double length, int k, RingBlock& cuts) {
  const double width = 2 * arc.half_width * length + 4;
  const double opens = (arc.middle - arc.half_width) * length - 2 - cuts.start[k];
  // Of the first copy of the arc that ends after the row's start.
  const double from = opens - length * std::floor((opens + width) / length);
  if (from + length < cuts.count[k]) return;
  const auto in_row = [&](double j) {
    return static_cast<std::int32_t>(std::clamp(j, 0.0, 1.0 * cuts.count[k]));
  };
  cuts.skipped[k] = in_row(from);
  cuts.count[k] = in_row(from + width + 1) - cuts.skipped[k];
  cuts.start[k] = (cuts.start[k] + cuts.skipped[k]) % static_cast<std::int32_t>(length);
}

/// Writes whole blocks; the next row overwrites the excess.
inline void fill_row(const RingBlock& cuts, int k, float* squares) {
  const float base = cuts.base[k];
  const float scale = cuts.scale[k];
  const float step = cuts.step[k];
  const float phase = cuts.phase[k];
  const std::int32_t count = cuts.count[k];
  const std::int32_t skipped = cuts.skipped[k];
  for (std::int32_t first = 0; first < count; first += kBlock) {
    float* block = squares + first;
#pragma omp simd
    for (std::int32_t j = 0; j < kBlock; ++j) {
      const float s = sine(step * (static_cast<float>(skipped + first + j) + phase));
      block[j] = base + scale * s * s;
    }
  }
}

/// Returns the number of pixels.
PP_VECTORISED std::int32_t walk(const Rings& rings, const Spot& centre, double chord, RingRange range,
                                const Arc& arc, Row* rows, std::vector<float>& squares) {
  std::int32_t size = 0;
  for (std::int32_t first = range.first; first <= range.last; first += kBlock) {
    RingBlock cuts;
    cut_rings(rings, centre, chord, first, cuts);
    const int used = std::min(kBlock, range.last - first + 1);
    for (int k = 0; k < used && arc.half_width < 0.5; ++k) clip_row(arc, rings.length[first + k], k, cuts);
    std::size_t needed = size + 2 * kBlock;
    for (int k = 0; k < used; ++k) needed += cuts.count[k];
    if (needed > squares.size()) squares.resize(2 * needed);
    for (int k = 0; k < used; ++k) {
      *rows++ = {first + k, cuts.start[k], cuts.count[k], size};
      fill_row(cuts, k, squares.data() + size);
      size += cuts.count[k];
    }
  }
  return size;
}

}  // namespace

void Footprint::find(const Rings& rings, const Spot& centre, double chord, const RingRange& range,
                     const Arc& arc) {
  row_count_ = padded_size_ = 0;
  if (range.empty()) return;
  row_count_ = range.last - range.first + 1;
  if (rows_.size() < row_count_) rows_.resize(row_count_);
  const std::size_t size = walk(rings, centre, chord, range, arc, rows_.data(), squares_);
  constexpr float kFarAway = 1e6;
  std::fill_n(squares_.data() + size, kBlock, kFarAway);
  padded_size_ = (size + kBlock - 1) / kBlock * kBlock;
}

}  // namespace pp
