#pragma once

#include <cstdint>
#include <vector>

#include "libpp/catalog/halo.hpp"

namespace pp {

/// Values for consecutive pixels of one ring of one map. Those outside the cone are ignored.
struct PixelRow {
  std::uint32_t map;
  std::int32_t ring, begin, count;
  std::int64_t offset;  // of the first value
};

/// What one piece of work adds to the maps, anywhere on the sky: first its rows, and then its halos.
struct Parcel {
  std::vector<Halo> halos;
  std::vector<PixelRow> rows = {};
  std::vector<float> values = {};
};

}  // namespace pp
