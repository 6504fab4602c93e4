#include "libpp/lattice/site_table.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// Returns the scale.
template <int Channels>
inline float quantise(std::array<const float*, Channels> channels, std::int64_t cells, std::int16_t* out) {
  float largest = 1e-30F;
  for (const float* channel : channels) {
#pragma omp simd reduction(max : largest)
    for (std::int64_t z = 0; z < cells; ++z) {
      const float size = std::fabs(channel[z]);
      largest = size > largest ? size : largest;
    }
  }
  const float factor = 32767 / largest;
  // The offset makes every value positive, so that dropping the fraction rounds it.
  const auto round = [factor](float value) {
    return static_cast<std::int32_t>(factor * value + 32768.5F) - 32768;
  };
  for (std::int64_t z = 0; z < cells; ++z) {
    for (int c = 0; c < Channels; ++c)
      out[z * Channels + c] = static_cast<std::int16_t>(round(channels[c][z]));
  }
  return 1 / factor;
}

PP_VECTORISED float quantise_row(const std::array<const float*, 3>& channels, std::int64_t cells,
                                 std::int16_t* out) {
  return quantise<3>(channels, cells, out);
}

PP_VECTORISED float quantise_row(const std::array<const float*, 6>& channels, std::int64_t cells,
                                 std::int16_t* out) {
  return quantise<6>(channels, cells, out);
}

}  // namespace

template <int Channels>
void SiteTable<Channels>::set_row(std::int64_t x, std::int64_t y,
                                  const std::array<const float*, Channels>& channels) {
  std::byte* row = address(x, y);
  const float scale =
      quantise_row(channels, cells_, reinterpret_cast<std::int16_t*>(row + SiteRow::kHeaderBytes));
  std::memcpy(row, &scale, sizeof scale);
}

template class SiteTable<3>;
template class SiteTable<6>;

}  // namespace pp
