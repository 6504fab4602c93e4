#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "maps/paint/rings.hpp"

namespace pp {

/// Consecutive pixels of one ring. They may run past the ring's end, and then go on from its start.
struct Row {
  std::int32_t ring;
  std::int32_t start;
  std::int32_t count;
  std::int32_t at;  // of the first pixel in the footprint's arrays
};

/// A range of longitude, in turns.
struct Arc {
  double middle = 0;
  double half_width = 0.5;
};

/// The pixels whose centres lie in a disc, and perhaps a few beyond, with their distances from its centre.
class Footprint {
 public:
  /// Vector code works in blocks of this many pixels.
  static constexpr int kBlock = 8;

  /// Pixels outside the arc may be left out.
  void find(const Rings& rings, const Spot& centre, double chord, const RingRange& range,
            const Arc& arc = {});

  std::span<const Row> rows() const { return {rows_.data(), row_count_}; }
  /// Squared chords, filled up to whole blocks with distances beyond any disc.
  std::span<const float> squares() const { return {squares_.data(), padded_size_}; }

 private:
  // They only grow, so that a small source costs no allocation.
  std::vector<Row> rows_;
  std::vector<float> squares_;
  std::size_t row_count_ = 0;
  std::size_t padded_size_ = 0;
};

}  // namespace pp
