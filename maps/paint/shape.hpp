#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "maps/host/profile.hpp"
#include "maps/paint/blur.hpp"

namespace pp {

/// How a blurred source falls off on the sky, against (distance / extent)^2. The entries are even within each
/// octave of 1 + (2^octaves - 1) (distance / extent)^2, so the bits of that float are the index: no root and
/// no logarithm is taken for a pixel.
struct ProfileShape {
  static constexpr int kStepBits = 4;  // 16 entries to an octave
  static constexpr int kSizes = 8;     // the lengths that tables come in

  /// The least size that resolves the blur.
  static int size_for(double extent, const Blur& blur);
  static int octaves(int size) { return 4 + 3 * size; }

  /// The positive or the negative part of a source, with a sum of about 1.
  struct Part {
    std::vector<float> table;  // empty if there is no such part
    float core = 0;            // the share that goes to the central pixel instead
  };

  static constexpr int kFractionBits = 23 - kStepBits;
  static constexpr auto kBitsOfOne = std::bit_cast<std::int32_t>(1.0F);

  /// Interpolates a table at a squared distance.
  struct Reader {
    const float* table;
    float scale, top;

    float operator()(float square) const {
      const float place = 1 + scale * square;
      const std::int32_t bits = std::bit_cast<std::int32_t>(std::min(place, top)) - kBitsOfOne;
      const std::int32_t i = bits >> kFractionBits;
      const float fraction = static_cast<float>(bits & ((1 << kFractionBits) - 1)) / (1 << kFractionBits);
      const float value = table[i] + fraction * (table[i + 1] - table[i]);
      return place < top ? value : 0;
    }
  };

  int size = 0;
  std::array<Part, 2> parts;

  Reader reader(int part, double extent) const {
    const double top = 1 << octaves(size);
    return {parts[part].table.data(), static_cast<float>((top - 1) / (extent * extent)),
            static_cast<float>(top)};
  }
  /// Reads a part at whole blocks of squared distances, and returns the values' sum.
  double sample(int part, double extent, std::span<const float> squares, float* values) const;
  /// A part's integral over the sphere.
  double integral(int part, double extent) const;
};

/// A halo's profile along every line of sight, blurred. Its extent is blur.extent() of the halo's chord.
ProfileShape project(const Plugin& plugin, double mass, double z, double distance, const ProfileSums& sums,
                     const Blur& blur, int size);

/// Its values, divided by the extent squared, are those of a Gaussian with a sum of 1.
ProfileShape gaussian_shape(double sigma, double extent);

/// A blurred point, of extent blur.extent(0).
ProfileShape point_shape(const Blur& blur);

}  // namespace pp
