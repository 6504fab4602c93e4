#include "maps/pixels/pixel_set.hpp"

#include <algorithm>
#include <numeric>

#include "libpp/core/mpi.hpp"

namespace pp {

std::vector<PixelRun> runs_of(const Pixelization& pixelization, const PixelRanges& pixels) {
  std::vector<PixelRun> runs;
  std::int64_t offset = 0;
  for (const PixelRange& range : pixels) {
    for (std::int64_t pixel = range.begin; pixel < range.end;) {
      PixelRun& run = runs.emplace_back(pixelization.ring(pixelization.ring_of(pixel)));
      run.phi0 = (static_cast<double>(pixel - run.first_pixel) + ring_shift(run)) * run.dphi;
      run.count = std::min(range.end, run.first_pixel + run.count) - pixel;
      run.first_pixel = pixel;
      run.offset = offset;
      pixel += run.count;
      offset += run.count;
    }
  }
  return runs;
}

double area_of(std::span<const PixelRun> runs) {
  double area = 0;
  for (const PixelRun& run : runs) area += static_cast<double>(run.count) * run.area;
  return area;
}

PixelSet::PixelSet(MPI_Comm comm, const Pixelization& pixelization, const Cone& cone)
    : PixelSet(comm, pixelization, cone, pixelization.pixels_in(cone)) {}

PixelSet::PixelSet(MPI_Comm comm, const Pixelization& pixelization, const Cone& cone,
                   const PixelRanges& pixels)
    : comm_(comm), pixelization_(pixelization), cone_(cone), global_runs_(runs_of(pixelization, pixels)) {
  const std::vector<PixelRun>& runs = global_runs_;
  if (!runs.empty()) global_size_ = runs.back().offset + runs.back().count;

  const int ranks = size_of(comm);
  first_ring_.assign(ranks + 1, pixelization.ring_count() + 1);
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

bool PixelSet::covers(const Vec3& direction) const {
  const std::int64_t pixel = pixelization_.pixel_at(direction);
  const auto after = std::ranges::upper_bound(global_runs_, pixel, {}, &PixelRun::first_pixel);
  return after != global_runs_.begin() && pixel < after[-1].first_pixel + after[-1].count;
}

int PixelSet::owner_of_ring(std::int64_t ring) const {
  return static_cast<int>(std::ranges::upper_bound(first_ring_, ring) - first_ring_.begin()) - 1;
}

double mean_of(const PixelSet& pixels, std::span<const float> values) {
  double sum = 0;
  for (const PixelRun& run : pixels.runs())
    sum += run.area * std::accumulate(&values[run.offset], &values[run.offset] + run.count, 0.0);
  sum = sum_all(pixels.comm(), sum);
  return pixels.global_size() == 0 ? 0 : sum / area_of(pixels.global_runs());
}

void weigh_by_area(const PixelSet& pixels, double offset, std::span<float> values) {
  for (const PixelRun& run : pixels.runs()) {
    for (float& value : values.subspan(run.offset, run.count))
      value = static_cast<float>((value - offset) * run.area);
  }
}

}  // namespace pp
