#include "maps/paint/canvas.hpp"

#include <algorithm>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp {

Canvas::Canvas(const PixelSet& pixels, const Rings& rings)
    : own_(rings_of(pixels, rank_of(pixels.comm()))),
      size_(pixels.local_size()),
      coarse_(pixels.nside() <= 64) {
  for (std::int32_t ring = own_.first; ring <= own_.last; ++ring) {
    Ring& layout = layout_.emplace_back();
    layout.length = static_cast<std::int32_t>(rings.length[ring]);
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
  if (coarse_) sums_.assign(maps.size() * size_, 0);
  for (SkyMap& map : maps) {
    if (std::ssize(map.values) != size_) throw Error("the map " + map.info.name + " does not fit its pixels");
    if (coarse_) sum_maps_.push_back(sums_.data() + maps_.size() * size_);
    maps_.push_back(map.values.data());
  }
}

void Canvas::close() {
  for (std::size_t map = 0; map < sum_maps_.size(); ++map) {
    for (std::int64_t i = 0; i < size_; ++i)
      maps_[map][i] = static_cast<float>(maps_[map][i] + sum_maps_[map][i]);
  }
}

template <class T>
void Canvas::add_points_to(T* const* maps, std::span<const RingPixel> pixels, const RingRange& band,
                           std::span<const double> values, double factor) const {
  const std::size_t count = values.size() / pixels.size();
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    const std::int64_t offset = band.contains(pixels[i].ring) ? offset_of(pixels[i]) : -1;
    if (offset < 0) continue;
    for (std::size_t map = 0; map < count; ++map)
      maps[map][offset] += static_cast<T>(factor * values[i * count + map]);
  }
}

void Canvas::add_points(std::span<const RingPixel> pixels, const RingRange& band, std::size_t first_map,
                        std::span<const double> values, double factor) {
  if (coarse_) return add_points_to(sum_maps_.data() + first_map, pixels, band, values, factor);
  add_points_to(maps_.data() + first_map, pixels, band, values, factor);
}

template <class T>
void Canvas::add_rows_to(T* map, std::span<const Row> rows, const float* values, float factor) const {
  // Adds the part of the row, moved to begin at `start`, that lies in the run.
  const auto add = [&](const Row& row, const Run& run, std::int32_t start) {
    const std::int32_t end = std::min(start + row.count, run.end);
    for (std::int32_t j = std::max(start, run.begin); j < end; ++j) {
      map[run.origin + j] += factor * values[row.at + j - start];
    }
  };
  for (const Row& row : rows) {
    const Ring& ring = layout_[row.ring - own_.first];
    add(row, ring.runs[0], row.start);
    if (row.start + row.count <= ring.runs[0].end) continue;
    add(row, ring.runs[1], row.start);
    for (const Run& run : ring.runs) add(row, run, row.start - ring.length);
  }
}

void Canvas::add_rows(std::span<const Row> rows, std::size_t map, const float* values, float factor) {
  if (coarse_) return add_rows_to(sum_maps_[map], rows, values, factor);
  add_rows_to(maps_[map], rows, values, factor);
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
