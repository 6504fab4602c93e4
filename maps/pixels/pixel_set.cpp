#include "maps/pixels/pixel_set.hpp"

#include <healpix_base.h>

#include <algorithm>

#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

PixelRanges pixels_in(std::int64_t nside, const Cone& cone) {
  const Healpix_Base2 base(nside, RING, SET_NSIDE);
  if (cone.full_sky()) return {{0, base.Npix()}};
  rangeset<int64> disc;
  const Vec3& d = cone.direction;
  base.query_disc(pointing(vec3(d[0], d[1], d[2])), cone.radius_deg * kDegree, disc);
  PixelRanges pixels;
  for (tsize range = 0; range < disc.nranges(); ++range)
    pixels.push_back({disc.ivbegin(range), disc.ivend(range)});
  return pixels;
}

/// The pixels cut at the ends of rings, with offsets that count over all ranks.
std::vector<PixelRun> all_runs(std::int64_t nside, const PixelRanges& pixels) {
  const Healpix_Base2 base(nside, RING, SET_NSIDE);
  std::vector<PixelRun> runs;
  std::int64_t offset = 0;
  for (const PixelRange& range : pixels) {
    for (int64 pixel = range.begin; pixel < range.end;) {
      const int64 ring = base.pix2ring(pixel);
      int64 start = 0;
      int64 length = 0;
      double cos_theta = 0;
      double sin_theta = 0;
      bool shifted = false;
      base.get_ring_info(ring, start, length, cos_theta, sin_theta, shifted);
      const int64 count = std::min<int64>(range.end, start + length) - pixel;
      const double dphi = 2 * kPi / static_cast<double>(length);
      const double phi0 = (static_cast<double>(pixel - start) + (shifted ? 0.5 : 0)) * dphi;
      runs.push_back({ring, pixel, count, offset, cos_theta, sin_theta, phi0, dphi});
      pixel += count;
      offset += count;
    }
  }
  return runs;
}

}  // namespace

PixelSet::PixelSet(MPI_Comm comm, std::int64_t nside, const Cone& cone)
    : PixelSet(comm, nside, cone, pixels_in(nside, cone)) {}

PixelSet::PixelSet(MPI_Comm comm, std::int64_t nside, const Cone& cone, const PixelRanges& pixels)
    : comm_(comm), nside_(nside), cone_(cone), global_runs_(all_runs(nside, pixels)) {
  const std::vector<PixelRun>& runs = global_runs_;
  if (!runs.empty()) global_size_ = runs.back().offset + runs.back().count;

  const int ranks = size_of(comm);
  first_ring_.assign(ranks + 1, 4 * nside);
  first_ring_[0] = 1;
  for (int r = 1; r < ranks; ++r) {
    const auto run =
        std::ranges::lower_bound(runs, share_begin(global_size_, r, ranks), {}, &PixelRun::offset);
    if (run != runs.end()) first_ring_[r] = run->ring;
  }

  const int rank = rank_of(comm);
  own_first_ring_ = first_ring_[rank];
  auto next = std::ranges::lower_bound(runs, first_ring_[rank], {}, &PixelRun::ring);
  const std::int64_t skipped = next == runs.end() ? 0 : next->offset;
  for (std::int64_t ring = first_ring_[rank]; ring < first_ring_[rank + 1]; ++ring) {
    first_run_.push_back(runs_.size());
    for (; next != runs.end() && next->ring == ring; ++next) runs_.emplace_back(*next).offset -= skipped;
  }
  first_run_.push_back(runs_.size());
}

std::span<const PixelRun> PixelSet::runs_of_ring(std::int64_t ring) const {
  if (runs_.empty() || ring < runs_.front().ring || ring > runs_.back().ring) return {};
  const std::int64_t index = ring - own_first_ring_;
  return runs().subspan(first_run_[index], first_run_[index + 1] - first_run_[index]);
}

int PixelSet::owner_of_ring(std::int64_t ring) const {
  return static_cast<int>(std::ranges::upper_bound(first_ring_, ring) - first_ring_.begin()) - 1;
}

}  // namespace pp
