#pragma once

#include <span>
#include <vector>

#include "maps/output/canvas.hpp"

namespace pp {

/// Colours for a picture's values: blue to red about zero if both signs are common, logarithmic if a few
/// sources dominate, and otherwise linear. The rarest values at each end saturate.
class ColourScale {
 public:
  /// Values that are not finite are ignored.
  explicit ColourScale(std::span<const double> values);

  /// From 0 at the bar's left end to 1 at its right.
  double position(double value) const;
  Colour colour_at(double position) const;
  /// Round values to label.
  std::vector<double> ticks() const;

 private:
  enum class Kind { kLinear, kLogarithmic, kDiverging };
  Kind kind_ = Kind::kLinear;
  double low_ = 0;
  double high_ = 1;
};

}  // namespace pp
