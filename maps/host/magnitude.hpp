#pragma once

#include <span>

namespace pp {

/// The largest |value|; NaN if there is one, and 0 if there are none.
double largest_magnitude(std::span<const double> values);

/// The largest x^2 + y^2.
double largest_square(std::span<const double> x, std::span<const double> y);

}  // namespace pp
