#pragma once

#include <array>
#include <span>
#include <vector>

#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// A map's mean over each point of a picture, row by row from the top. It is NaN where the map has no pixels
/// and infinite beyond the edge of the sky.
struct Projected {
  int width = 0;
  int height = 0;
  std::vector<double> values;
};

/// Both are collective. North is up and longitude rises to the left, as on the sky.
/// Mollweide's projection, with longitude 0 in the middle.
Projected project_mollweide(const PixelSet& pixels, std::span<const float> values, int height);
/// Lambert's equal-area projection of the pixels' cone, about its centre.
Projected project_close_up(const PixelSet& pixels, std::span<const float> values, int height);

/// Where a direction falls in a Mollweide picture of this height.
std::array<double, 2> mollweide_point(const Vec3& direction, int height);

}  // namespace pp
