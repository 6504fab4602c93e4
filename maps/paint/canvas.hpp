#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "maps/paint/footprint.hpp"
#include "maps/paint/parcel.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

inline RingRange rings_of(const PixelSet& pixels, int rank) {
  return {static_cast<std::int32_t>(pixels.first_ring(rank)),
          static_cast<std::int32_t>(pixels.first_ring(rank + 1) - 1)};
}

/// This rank's maps, addressed by ring. It ignores pixels outside the cone. Threads may add at the same time
/// to different rings, which must be this rank's.
class Canvas {
 public:
  Canvas(const PixelSet& pixels, const Rings& rings);

  RingRange own_rings() const { return own_; }
  /// Between them, these two hold all of its pixels.
  RingRange filled_rings() const { return filled_; }
  const Arc& arc() const { return arc_; }
  /// The pixel's place in the maps, or -1.
  std::int64_t offset_of(const RingPixel& pixel) const {
    for (const Run& run : layout_[pixel.ring - own_.first].runs) {
      if (pixel.index >= run.begin && pixel.index < run.end) return run.origin + pixel.index;
    }
    return -1;
  }

  /// Adding starts with open(), and some rings of the maps are complete after their flush().
  void open(std::span<SkyMap> maps);
  void flush(const RingRange& rings);

  void add_row(const PixelRow& row, const float* values);
  /// Adds factor * values[i * maps + m] to map first_map + m at pixels[i], if that lies in the band. A
  /// smaller pixel than the equator's gets more, so that the integral is the same.
  void add_points(std::span<const RingPixel> pixels, const RingRange& band, std::size_t first_map,
                  std::span<const double> values, double factor);
  /// Adds factor * values[row.at + j] to pixel j of each row. It may read a block past a row's values.
  void add_rows(std::span<const Row> rows, std::size_t map, const float* values, float factor);
  /// Starts to load the rows' pixels into the cache.
  void prefetch(std::span<const Row> rows, std::size_t map) const;
  void prefetch_around(const RingPixel& pixel, std::size_t first_map, std::size_t maps) const;

  /// Pixel j of a ring, for begin <= j < end, is at origin + j.
  struct Run {
    std::int64_t origin = 0;
    std::int32_t begin = 0;
    std::int32_t end = 0;
  };
  struct Ring {
    std::array<Run, 2> runs;
    std::int32_t length = 0;
    double per_share = 1;  // see Rings::share
  };

 private:
  template <class T>
  void add_points_to(T* const* maps, std::span<const RingPixel> pixels, const RingRange& band,
                     std::span<const double> values, double factor) const;

  RingRange own_;
  RingRange filled_{1, 0};
  Arc arc_;
  std::vector<Ring> layout_;
  std::int64_t size_;
  std::vector<float*> maps_;
  /// A coarse map's pixel gets so many sources that single precision would lose the faint ones.
  bool coarse_;
  std::vector<double> sums_;
  std::vector<double*> sum_maps_;
};

}  // namespace pp
