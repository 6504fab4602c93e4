#include "libpp/halos/peaks.hpp"

#include <cstring>

#include "libpp/core/simd.hpp"
#include "libpp/lattice/per_thread.hpp"

namespace pp {
namespace {

constexpr int kPlaneTag = 73;

/// The rows around one: [dx + 1][dy + 1].
using Rows = std::array<std::array<const float*, 3>, 3>;

/// Marks the sites above `floor` that no neighbour in their own plane exceeds. The ends of the row are marked
/// by `floor` alone.
PP_VECTORISED void mark_likely(const Rows& rows, float floor, std::int64_t cells,
                               std::uint8_t* __restrict marks) {
  const auto [left, row, right] = rows[1];
  const auto larger = [](float a, float b) { return a > b ? a : b; };
  const auto highest = [&](const float* at) { return larger(larger(at[-1], at[1]), at[0]); };
  for (std::int64_t z = 1; z < cells - 1; ++z) {
    const float around =
        larger(larger(highest(left + z), highest(right + z)), larger(row[z - 1], row[z + 1]));
    marks[z] = row[z] >= larger(around, floor) ? 1 : 0;
  }
  for (const std::int64_t z : {std::int64_t{0}, cells - 1}) marks[z] = row[z] >= floor ? 1 : 0;
}

/// Of two equal neighbours the first is the peak.
bool is_peak(const Rows& rows, std::int64_t z, std::int64_t cells) {
  const std::array<std::int64_t, 3> along{z == 0 ? cells - 1 : z - 1, z, z + 1 == cells ? 0 : z + 1};
  const float value = rows[1][1][z];
  if (rows[2][1][z] > value || rows[0][1][z] > value) return false;
  bool beaten = false;
#pragma GCC unroll 27
  for (int n = 0; n < 27; ++n) {
    const float other = rows[n / 9][n / 3 % 3][along[n % 3]];
    beaten |= n < 13 ? other >= value : other > value;
  }
  return !beaten;
}

}  // namespace

PeakFinder::PeakFinder(Field spectrum, double threshold, float latest_epoch)
    : spectrum_(std::move(spectrum)),
      smoothed_(spectrum_.comm(), spectrum_.cells()),
      threshold_(static_cast<float>(threshold)),
      latest_epoch_(latest_epoch) {}

void PeakFinder::scan(const std::array<const float*, 3>& planes, std::int64_t x, int index,
                      std::vector<Peak>& peaks) const {
  const std::int64_t cells = smoothed_.cells();
  const std::int64_t stride = 2 * mode_stride(cells);
  std::vector<std::uint8_t> marks(cells);
  const std::uint8_t* end = marks.data() + cells;
  for (std::int64_t y = 0; y < cells; ++y) {
    Rows rows;
    for (int n = 0; n < 9; ++n)
      rows[n / 3][n % 3] = planes[n / 3] + wrap_index(y + n % 3 - 1, cells) * stride;
    mark_likely(rows, 0.999F * threshold_ * latest_epoch_, cells, marks.data());
    for (const std::uint8_t* mark = marks.data();; ++mark) {
      mark = static_cast<const std::uint8_t*>(std::memchr(mark, 1, end - mark));
      if (mark == nullptr) break;
      const std::int64_t z = mark - marks.data();
      const float earliest = rows[1][1][z] / threshold_;
      if (earliest < latest_epoch_ || !is_peak(rows, z, cells)) continue;
      peaks.push_back({{std::int32_t(x), std::int32_t(y), std::int32_t(z)}, index, earliest});
    }
  }
}

std::array<std::vector<float>, 2> PeakFinder::neighbouring_planes() const {
  const Slab slab = smoothed_.slab();
  const std::int64_t cells = smoothed_.cells();
  std::array<std::vector<float>, 2> planes;
  if (slab.size() == 0) return planes;
  MPI_Comm comm = smoothed_.comm();
  const std::array owners{owner_of_plane(cells, wrap_index(slab.begin - 1, cells), size_of(comm)),
                          owner_of_plane(cells, wrap_index(slab.end, cells), size_of(comm))};
  const std::array sent{smoothed_.row(slab.end - 1, 0), smoothed_.row(slab.begin, 0)};
  const auto count = static_cast<int>(2 * mode_stride(cells) * cells);
  for (int side = 0; side < 2; ++side) {
    planes[side].resize(count);
    MPI_Sendrecv(sent[side], count, MPI_FLOAT, owners[1 - side], kPlaneTag, planes[side].data(), count,
                 MPI_FLOAT, owners[side], kPlaneTag, comm, MPI_STATUS_IGNORE);
  }
  return planes;
}

void PeakFinder::find(const Field::RowFilter& filter, int index, std::vector<Peak>& peaks) {
  smoothed_.backward_along_x(spectrum_, filter);
  const Slab slab = smoothed_.slab();
  std::array<std::vector<float>, 2> outside;
  std::vector<std::vector<Peak>> found(slab.size());
  const auto scan_plane = [&](std::int64_t x) {
    scan({x == slab.begin ? outside[0].data() : smoothed_.row(x - 1, 0), smoothed_.row(x, 0),
          x + 1 == slab.end ? outside[1].data() : smoothed_.row(x + 1, 0)},
         x, index, found[x - slab.begin]);
  };

  // A thread takes a run of planes, and scans each while it and its neighbours are still in the cache.
  const std::int64_t runs = std::min<std::int64_t>(slab.size(), std::int64_t{8} * omp_get_max_threads());
  const auto run_begin = [&](std::int64_t run) { return slab.begin + share_begin(slab.size(), run, runs); };
  PerThread<PlaneFft> fft(smoothed_.cells());
  parallel_for(runs, [&](std::int64_t run) {
    for (std::int64_t x = run_begin(run); x < run_begin(run + 1); ++x) {
      smoothed_.finish_plane(x, fft.mine());
      if (x >= run_begin(run) + 2) scan_plane(x - 1);
    }
  });
  outside = neighbouring_planes();
  parallel_for(runs, [&](std::int64_t run) {
    scan_plane(run_begin(run));
    if (run_begin(run + 1) - 1 > run_begin(run)) scan_plane(run_begin(run + 1) - 1);
  });
  for (const auto& plane : found) peaks.insert(peaks.end(), plane.begin(), plane.end());
}

}  // namespace pp
