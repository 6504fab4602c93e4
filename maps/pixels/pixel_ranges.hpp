#pragma once

#include <cstdint>
#include <vector>

namespace pp {

/// The pixels [begin, end), counted along the rings.
struct PixelRange {
  std::int64_t begin, end;
};
/// In rising order, and apart from each other.
using PixelRanges = std::vector<PixelRange>;

}  // namespace pp
