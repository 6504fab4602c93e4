#pragma once

#include <array>

#include "libpp/cosmology/background.hpp"

namespace pp {

/// The invariants of a linear strain at z = 0.
struct Shape {
  double delta = 0;
  double ellipticity = 0;
  double prolateness = 0;
};

/// From the components xx, yy, zz, xy, xz, yz. The trace must be positive.
Shape shape_of(const std::array<double, 6>& strain);

/// Integrates the collapse of a homogeneous ellipsoid (Bond & Myers 1996), and returns the scale factor at
/// which its last axis stops, or infinity if that is after `last_scale_factor` (2.5 at most). `freeze_out` is
/// for axes 3, 2, 1.
double collapse_scale_factor(const Background& background, const Shape& shape,
                             const std::array<double, 3>& freeze_out, double last_scale_factor = 2);

}  // namespace pp
