#include "libpp/lattice/field.hpp"

#include <algorithm>
#include <vector>

#include "libpp/core/error.hpp"
#include "libpp/lattice/per_thread.hpp"

#define PP_LANES "libpp/lattice/field_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {
namespace {

constexpr int kSwapTag = 72;
constexpr std::int64_t kSwapBytes = 384 << 10;  // stays in the cache between packing and sending

/// Rows along x lie a plane apart, which the processor does not foresee.
void prefetch_row(const Mode* row, std::int64_t cells) {
  for (std::int64_t nz = 0; nz <= cells / 2; nz += 8) __builtin_prefetch(row + nz, 0, 2);
}

Field::RowFilter copy_rows(std::int64_t cells) {
  return
      [cells](std::int64_t, std::int64_t, const Mode* in, Mode* out) { std::copy_n(in, cells / 2 + 1, out); };
}

}  // namespace

Field::Field(MPI_Comm comm, std::int64_t cells)
    : comm_(comm),
      cells_(cells),
      stride_(mode_stride(cells)),
      slab_(slab_of(cells, rank_of(comm), size_of(comm))) {
  if (cells < 2 || cells % 2 != 0) throw Error("a field needs an even number of cells");
  agree_on_failure(comm, [&] { pages_ = Pages(bytes(cells, slab_.size())); });
}

void Field::forward() {
  transform_planes(PlaneFft::Direction::kForward);
  swap_rows_between_ranks();
  transform_along_x(*this, copy_rows(cells_), PlaneFft::Direction::kForward);
}

void Field::backward() {
  backward_along_x(*this, copy_rows(cells_));
  transform_planes(PlaneFft::Direction::kBackward);
}

void Field::backward_along_x(const Field& spectrum, const RowFilter& filter) {
  transform_along_x(spectrum, filter, PlaneFft::Direction::kBackward);
  swap_rows_between_ranks();
}

void Field::transform_planes(PlaneFft::Direction direction) {
  PerThread<PlaneFft> fft(cells_);
  parallel_for(slab_.size(), [&](std::int64_t plane) {
    Mode* modes = stored_row(slab_.begin + plane, 0);
    direction == PlaneFft::Direction::kForward ? fft.mine().forward(modes) : fft.mine().backward(modes);
  });
}

void Field::transform_along_x(const Field& source, const RowFilter& filter, PlaneFft::Direction direction) {
  PerThread<PlaneFft> fft(cells_);
  PerThread<Plane> scratch(cells_);
  parallel_for(slab_.size(), [&](std::int64_t index) {
    const std::int64_t j = slab_.begin + index;
    Plane& plane = scratch.mine();
    // Rows go in the order 0, 1, -1, 2, -2, ..., so that a filter's values for |nx| are read while in the
    // cache.
    const auto nth = [&](std::int64_t n) { return n % 2 == 1 || n == 0 ? (n + 1) / 2 : cells_ - n / 2; };
    for (std::int64_t n = 0; n < cells_; ++n) {
      if (n + 2 < cells_) prefetch_row(source.mode_row(nth(n + 2), j), cells_);
      const std::int64_t i = nth(n);
      filter(signed_wavenumber(i, cells_), signed_wavenumber(j, cells_), source.mode_row(i, j),
             plane.modes(i));
    }
    fft.mine().columns(plane.modes(), direction);
    for (std::int64_t i = 0; i < cells_; ++i) PP_BEST(stream_row)(plane.modes(i), stride_, mode_row(i, j));
  });
}

void Field::swap_rows_between_ranks() {
  const int ranks = size_of(comm_);
  const int rank = rank_of(comm_);
  // In round r the ranks whose numbers add up to r meet, so every pair meets once.
  for (int round = 0; round < ranks; ++round) {
    const int partner = (round - rank + ranks) % ranks;
    if (partner != rank) swap_rows_with(partner);
  }
}

void Field::swap_rows_with(int partner) {
  const Slab other = slab_of(cells_, partner, size_of(comm_));
  const std::int64_t rows = slab_.size() * other.size();
  const bool lower = slab_.begin < other.begin;
  // Both list the rows in the lower rank's order.
  const auto nth_row = [&](std::int64_t n) {
    return lower ? stored_row(slab_.begin + n / other.size(), other.begin + n % other.size())
                 : stored_row(slab_.begin + n % slab_.size(), other.begin + n / slab_.size());
  };
  const std::int64_t length = cells_ / 2 + 1;
  const std::int64_t batch = std::min(rows, kSwapBytes / (length * 8) + 1);
  std::vector<Mode> out(batch * length);
  std::vector<Mode> in(batch * length);
  for (std::int64_t first = 0; first < rows; first += batch) {
    const std::int64_t count = std::min(batch, rows - first);
    for (std::int64_t n = 0; n < count; ++n) {
      if (first + n + 2 < rows) prefetch_row(nth_row(first + n + 2), cells_);
      std::copy_n(nth_row(first + n), length, &out[n * length]);
    }
    const auto floats = static_cast<int>(2 * count * length);
    MPI_Sendrecv(out.data(), floats, MPI_FLOAT, partner, kSwapTag, in.data(), floats, MPI_FLOAT, partner,
                 kSwapTag, comm_, MPI_STATUS_IGNORE);
    for (std::int64_t n = 0; n < count; ++n) std::copy_n(&in[n * length], length, nth_row(first + n));
  }
}

}  // namespace pp
