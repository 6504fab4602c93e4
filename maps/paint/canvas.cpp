#include "maps/paint/canvas.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// Any row: one that wraps around, or that the cone cuts.
template <class T>
void add_any_row(const Canvas::Ring& ring, T* map, const Row& row, const float* values, float factor) {
  for (const std::int32_t start : {row.start, row.start - ring.length}) {
    for (const Canvas::Run& run : ring.runs) {
      const std::int32_t end = std::min(start + row.count, run.end);
      for (std::int32_t j = std::max(start, run.begin); j < end; ++j) {
        map[run.origin + j] += factor * values[row.at + j - start];
      }
    }
  }
}

/// Most rows are shorter than a block or two, and have room to add zeros past their ends.
PP_VECTORISED void add_rows_in_blocks(const std::vector<Canvas::Ring>& layout, std::int32_t first_ring,
                                      float* map, std::span<const Row> rows, const float* values,
                                      float factor) {
  constexpr int kBlock = Footprint::kBlock;
  for (const Row& row : rows) {
    const Canvas::Ring& ring = layout[row.ring - first_ring];
    const Canvas::Run& run = ring.runs[0];
    if (row.start < run.begin || row.start + row.count + kBlock > run.end) {
      add_any_row(ring, map, row, values, factor);
      continue;
    }
    float* to = map + run.origin + row.start;
    const float* from = values + row.at;
    for (std::int32_t left = row.count; left > 0; left -= kBlock, to += kBlock, from += kBlock) {
#pragma omp simd
      for (std::int32_t j = 0; j < kBlock; ++j) {
        const std::int32_t kept = std::bit_cast<std::int32_t>(from[j]) & ((j - left) >> 31);
        to[j] += factor * std::bit_cast<float>(kept);
      }
    }
  }
}

Arc arc_of(const Cone& cone) {
  const auto& [x, y, z] = cone.direction;
  const double sine = std::sin(std::min(cone.radius_deg, 90.0) * kDegree) * norm(cone.direction);
  if (sine >= std::hypot(x, y)) return {};
  return {std::atan2(y, x) / (2 * kPi), std::asin(sine / std::hypot(x, y)) / (2 * kPi)};
}

}  // namespace

Canvas::Canvas(const PixelSet& pixels, const Rings& rings)
    : own_(rings_of(pixels, rank_of(pixels.comm()))),
      arc_(arc_of(pixels.cone())),
      size_(pixels.local_size()),
      coarse_(pixels.nside() <= 64) {
  if (size_ > 0) {
    filled_ = {static_cast<std::int32_t>(pixels.runs().front().ring),
               static_cast<std::int32_t>(pixels.runs().back().ring)};
  }
  for (std::int32_t ring = own_.first; ring <= own_.last; ++ring) {
    Ring& layout = layout_.emplace_back();
    layout.length = static_cast<std::int32_t>(rings.length[ring]);
    layout.per_share = 1 / rings.share[ring];
    std::size_t used = 0;
    for (const PixelRun& run : pixels.runs_of_ring(ring)) {
      const std::int32_t begin = index_in_ring(run);
      layout.runs.at(used++) = {run.offset - begin, begin, begin + static_cast<std::int32_t>(run.count)};
    }
  }
}

void Canvas::open(std::span<SkyMap> maps) {
  maps_.clear();
  sum_maps_.clear();
  if (coarse_) sums_.resize(maps.size() * size_);
  for (SkyMap& map : maps) {
    if (std::ssize(map.values) != size_) throw Error("the map " + map.info.name + " does not fit its pixels");
    if (coarse_) sum_maps_.push_back(sums_.data() + maps_.size() * size_);
    maps_.push_back(map.values.data());
  }
}

void Canvas::flush(const RingRange& rings) {
  for (std::size_t map = 0; map < sum_maps_.size(); ++map) {
    for (std::int32_t ring = rings.first; ring <= rings.last; ++ring) {
      for (const Run& run : layout_[ring - own_.first].runs) {
        for (std::int64_t i = run.origin + run.begin; i < run.origin + run.end; ++i)
          maps_[map][i] = static_cast<float>(maps_[map][i] + std::exchange(sum_maps_[map][i], 0));
      }
    }
  }
}

void Canvas::add_row(const PixelRow& row, const float* values) {
  for (const Run& run : layout_[row.ring - own_.first].runs) {
    const std::int32_t end = std::min(row.begin + row.count, run.end);
    for (std::int32_t j = std::max(row.begin, run.begin); j < end; ++j)
      maps_[row.map][run.origin + j] += values[j - row.begin];
  }
}

template <class T>
void Canvas::add_points_to(T* const* maps, std::span<const RingPixel> pixels, const RingRange& band,
                           std::span<const double> values, double factor) const {
  const std::size_t count = values.size() / pixels.size();
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    const std::int64_t offset = band.contains(pixels[i].ring) ? offset_of(pixels[i]) : -1;
    if (offset < 0) continue;
    const double scale = factor * layout_[pixels[i].ring - own_.first].per_share;
    for (std::size_t map = 0; map < count; ++map)
      maps[map][offset] += static_cast<T>(scale * values[i * count + map]);
  }
}

void Canvas::add_points(std::span<const RingPixel> pixels, const RingRange& band, std::size_t first_map,
                        std::span<const double> values, double factor) {
  if (coarse_) return add_points_to(sum_maps_.data() + first_map, pixels, band, values, factor);
  add_points_to(maps_.data() + first_map, pixels, band, values, factor);
}

void Canvas::add_rows(std::span<const Row> rows, std::size_t map, const float* values, float factor) {
  if (!coarse_) return add_rows_in_blocks(layout_, own_.first, maps_[map], rows, values, factor);
  for (const Row& row : rows)
    add_any_row(layout_[row.ring - own_.first], sum_maps_[map], row, values, factor);
}

void Canvas::prefetch_around(const RingPixel& pixel, std::size_t first_map, std::size_t maps) const {
  const RingRange near = own_.within({pixel.ring - 1, pixel.ring + 1});
  for (std::int32_t ring = near.first; ring <= near.last; ++ring) {
    const std::int64_t offset = offset_of({ring, pixel.index});
    for (std::size_t map = 0; map < maps && offset >= 0; ++map)
      __builtin_prefetch(maps_[first_map + map] + offset, 1);
  }
}

void Canvas::prefetch(std::span<const Row> rows, std::size_t map) const {
  for (const Row& row : rows) {
    const Run& run = layout_[row.ring - own_.first].runs[0];
    if (row.start < run.begin || row.start + row.count > run.end) continue;
    __builtin_prefetch(maps_[map] + run.origin + row.start, 1);
    __builtin_prefetch(maps_[map] + run.origin + row.start + row.count, 1);
  }
}

}  // namespace pp
