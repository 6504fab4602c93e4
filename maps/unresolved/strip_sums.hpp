#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "maps/paint/parcel.hpp"
#include "maps/unresolved/sight_lines.hpp"

namespace pp {

/// Where the sums along a tile's strips go in a parcel. The strips run through the maps' own pixels, or
/// through smaller ones that nest in those and are averaged.
class StripSums {
 public:
  /// Takes some strips, and by strip and then by map the places of their sums.
  using Adder = std::function<void(std::span<const StripPlace>, std::span<float* const>)>;

  /// Gives the parcel rows of zeros in `maps`, which are some of `map_count`. It must outlive this.
  StripSums(std::vector<StripPlace> strips, std::vector<std::uint32_t> maps, std::size_t map_count,
            Parcel& parcel);
  /// The same for strips of smaller pixels, of which those count that lie from the first of `runs` to the
  /// last.
  StripSums(std::span<const StripPlace> strips, std::vector<std::uint32_t> maps, std::size_t map_count,
            Parcel& parcel, const Pixelization& pixelization, std::span<const PixelRun> runs);

  /// Has all the strips added to, a few at a time. A pixel's bits do not depend on where the strips are cut.
  void add(const Adder& adder);

 private:
  /// A small pixel's place among a map's values, and its share of the area there.
  struct Share {
    std::int32_t place = -1;
    float weight = 0;
  };

  /// Points to each strip's sums, which follow each other from `next`, and returns their end.
  float* lay_out(std::span<const StripPlace> places, float* next);
  /// Returns the shares that follow.
  const Share* average(std::span<const StripPlace> places, const Share* shares);

  std::vector<StripPlace> strips_;
  std::vector<std::uint32_t> maps_;
  std::size_t map_count_;
  Parcel* parcel_;
  std::int64_t first_value_;
  std::vector<float*> sums_;
  std::vector<Share> shares_;  // of all the strips' pixels, if those are smaller
  std::int64_t values_in_map_ = 0;
};

}  // namespace pp
