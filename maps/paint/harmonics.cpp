#include "maps/paint/harmonics.hpp"

#include <libsharp/sharp.h>

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

/// libsharp works on whole rings, which are unpacked this many pixels at a time.
constexpr std::int64_t kPixelsAtOnce = std::int64_t{1} << 24;

/// Some runs, and where each one's pixels lie among their whole rings.
struct RingGroup {
  std::span<const PixelRun> runs;
  std::vector<std::int64_t> at;
  std::int64_t size = 0;
};

std::vector<RingGroup> ring_groups(std::span<const PixelRun> runs) {
  std::vector<RingGroup> groups;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    const bool new_ring = i == 0 || runs[i].ring != runs[i - 1].ring;
    if (groups.empty() || (new_ring && groups.back().size >= kPixelsAtOnce))
      groups.push_back({runs.subspan(i, 0), {}, 0});
    RingGroup& group = groups.back();
    if (new_ring) group.size += ring_length(runs[i]);
    group.runs = {group.runs.data(), group.runs.size() + 1};
    group.at.push_back(group.size - ring_length(runs[i]) + index_in_ring(runs[i]));
  }
  return groups;
}

/// Calls visit(place in the map, place in the group, area) for each pixel.
template <class Visit>
void each_pixel(const RingGroup& group, const Visit& visit) {
  for (std::size_t r = 0; r < group.runs.size(); ++r) {
    for (std::int64_t j = 0; j < group.runs[r].count; ++j)
      visit(group.runs[r].offset + j, group.at[r] + j, group.runs[r].area);
  }
}

}  // namespace

Harmonics::Harmonics(int l_max, int first_m, std::size_t most)
    : l_max_(l_max), first_m_(first_m), starts_(first_m, 0) {
  std::size_t size = l_max + 1;
  for (int m = first_m; m <= l_max && (m == first_m || size < most); ++m) {
    starts_.push_back(static_cast<std::ptrdiff_t>(size) - m);
    size += l_max + 1 - m;
  }
  values_.resize(size);
}

double Harmonics::bytes(int l_max, std::int64_t nside, double ring_pixels) {
  constexpr double kRingsAtOnce = 500;  // libsharp keeps every m of this many rings and their mirror images
  const double orders = l_max + 1;
  const double rings = std::min(kRingsAtOnce, ring_pixels / static_cast<double>(4 * nside));
  const double numbers = std::min<double>(kMostAtOnce, orders * orders / 2) + 2 * rings * orders;
  return numbers * sizeof(std::complex<double>) +
         std::min<double>(kPixelsAtOnce, ring_pixels) * sizeof(double);
}

void Harmonics::transform(bool to_map, std::span<const PixelRun> runs, std::vector<double>& rings) {
  std::vector<int> lengths;
  std::vector<std::ptrdiff_t> offsets;
  std::vector<double> phi0;
  std::vector<double> theta;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    const PixelRun& run = runs[i];
    if (i > 0 && run.ring == runs[i - 1].ring) continue;
    offsets.push_back(offsets.empty() ? 0 : offsets.back() + lengths.back());
    lengths.push_back(static_cast<int>(ring_length(run)));
    phi0.push_back(run.phi0 - static_cast<double>(index_in_ring(run)) * run.dphi);
    theta.push_back(std::atan2(run.sin_theta, run.cos_theta));
  }
  const std::vector<int> strides(lengths.size(), 1);
  sharp_geom_info* geometry = nullptr;
  sharp_make_geom_info(static_cast<int>(lengths.size()), lengths.data(), offsets.data(), strides.data(),
                       phi0.data(), theta.data(), nullptr, &geometry);
  sharp_alm_info* layout = nullptr;
  sharp_make_alm_info(l_max_, end_m() - 1, 1, starts_.data(), &layout);
  void* alm = values_.data();
  void* map = rings.data();
  sharp_execute(to_map ? SHARP_Y : SHARP_Yt, 0, &alm, &map, geometry, layout, SHARP_DP | SHARP_ADD, nullptr,
                nullptr);
  sharp_destroy_alm_info(layout);
  sharp_destroy_geom_info(geometry);
  std::fill_n(values_.begin(), l_max_ + 1, 0);
}

void Harmonics::analyse(const PixelSet& pixels, std::span<const float> values, double offset) {
  for (const RingGroup& group : ring_groups(pixels.runs())) {
    std::vector<double> rings(group.size);
    each_pixel(group,
               [&](std::int64_t i, std::int64_t j, double area) { rings[j] = (values[i] - offset) * area; });
    transform(false, group.runs, rings);
  }
}

void Harmonics::sum_over_ranks(MPI_Comm comm) {
  sum_in_place(comm, {reinterpret_cast<double*>(values_.data()), 2 * values_.size()});
}

void Harmonics::synthesise(const PixelSet& pixels, std::span<float> values) {
  for (const RingGroup& group : ring_groups(pixels.runs())) {
    std::vector<double> rings(group.size);
    transform(true, group.runs, rings);
    each_pixel(group,
               [&](std::int64_t i, std::int64_t j, double) { values[i] += static_cast<float>(rings[j]); });
  }
}

}  // namespace pp
