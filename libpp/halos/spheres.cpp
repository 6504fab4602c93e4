#include "libpp/halos/spheres.hpp"

#include <algorithm>
#include <cstring>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

using Shorts = std::int16_t __attribute__((vector_size(16)));
using Ints = std::int32_t __attribute__((vector_size(32)));
using Floats = float __attribute__((vector_size(32)));
using Offsets = std::array<std::int32_t, 2>;

/// Spelt out, because the compiler then widens all eight with one instruction.
inline void add_eight(const std::int16_t* values, Ints& sum) {
  Shorts v;
  std::memcpy(&v, values, sizeof v);
  sum += Ints{v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]};
}

/// Adds the sites of four rows at the same distance from the centre, for first <= |dz| <= last.
inline void add_rows(const std::array<SiteRow, 4>& rows, float weight, const Offsets* offsets, int first,
                     int last, SphereSums::Sums* shells) {
  std::array<float, 4> scales{};
  for (int r = 0; r < 4; ++r) scales[r] = weight * rows[r].scale();
  for (int dz = first; dz <= last; ++dz) {
    Floats sum{};
    for (int r = 0; r < 4; ++r) {
      Ints both{};
      add_eight(rows[r].values() + offsets[dz][0], both);
      add_eight(rows[r].values() + offsets[dz][1], both);
      sum += scales[r] * __builtin_convertvector(both, Floats);
    }
    Floats total;
    float* shell = shells[std::ptrdiff_t{dz} * dz].data();
    std::memcpy(&total, shell, sizeof total);
    total += (dz == 0 ? 0.5F : 1.F) * sum;
    std::memcpy(shell, &total, sizeof total);
  }
}

/// Fills sums[m] for known < m <= wanted. The order of every sum is the same however the range is split.
PP_VECTORISED void add_shells(const SiteRow* centre, std::int64_t stride, const Offsets* offsets, int known,
                              int wanted, SphereSums::Sums* sums) {
  std::fill(sums + known + 1, sums + wanted + 1, SphereSums::Sums{});
  for (int a = 0; a * a <= wanted; ++a) {
    // A quadrant of rows and its three rotations cover the plane; the centre is its own rotation.
    for (int b = 0; a * a + b * b <= wanted && (a > 0 || b == 0); ++b) {
      const int across = a * a + b * b;
      const int first = across > known ? 0 : reach_of(known - across) + 1;
      const int last = reach_of(wanted - across);
      if (first > last) continue;
      add_rows(
          {centre[a * stride + b], centre[a - b * stride], centre[-a * stride - b], centre[b * stride - a]},
          a == 0 ? 0.25F : 1.F, offsets, first, last, sums + across);
    }
  }
  for (int m = std::max(known + 1, 1); m <= wanted; ++m) {
    for (int c = 0; c < 8; ++c) sums[m][c] += sums[m - 1][c];
  }
}

}  // namespace

void SphereSums::centre_on(const TileRows& rows, const Cell& cell) {
  rows_ = &rows;
  cell_ = cell;
  known_ = -1;
  z_offsets_.clear();
}

bool SphereSums::extend_to(int squared_radius) {
  if (squared_radius <= known_) return true;
  const int reach = reach_of(squared_radius);
  if (reach > rows_->reach_from(cell_)) return false;
  if (squared_radius >= std::ssize(volumes_)) count_sites(2 * squared_radius + 1);
  const auto offset = [&](std::int64_t dz) {
    return static_cast<std::int32_t>(rows_->channels() * wrap_index(cell_[2] + dz, rows_->cells()));
  };
  for (std::int64_t dz = std::ssize(z_offsets_); dz <= reach; ++dz)
    z_offsets_.push_back({offset(dz), offset(-dz)});
  add_shells(rows_->row_through(cell_), rows_->x_stride(), z_offsets_.data(), known_, squared_radius,
             sums_.data());
  known_ = squared_radius;
  return true;
}

void SphereSums::count_sites(int squared_radius) {
  std::vector<std::int64_t> counts(squared_radius + 1);
  const auto signs = [](int offset) { return offset == 0 ? 1 : 2; };
  for (int a = 0; a * a <= squared_radius; ++a) {
    for (int b = 0; a * a + b * b <= squared_radius; ++b) {
      for (int c = 0; a * a + b * b + c * c <= squared_radius; ++c) {
        counts[a * a + b * b + c * c] += std::int64_t{signs(a)} * signs(b) * signs(c);
      }
    }
  }
  volumes_.clear();
  std::int64_t total = 0;
  for (const std::int64_t count : counts) volumes_.push_back(static_cast<float>(total += count));
  sums_.resize(counts.size());
}

}  // namespace pp
