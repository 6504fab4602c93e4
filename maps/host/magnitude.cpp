#include "maps/host/magnitude.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

/// Magnitudes are in the order of their bits, with NaN on top, and a maximum of integers vectorises.
PP_VECTORISED std::int64_t top_bits(const double* values, std::size_t count) {
  std::int64_t top = 0;
  for (std::size_t i = 0; i < count; ++i)
    top = std::max(top, std::bit_cast<std::int64_t>(std::abs(values[i])));
  return top;
}

PP_VECTORISED std::int64_t top_bits_of_squares(const double* x, const double* y, std::size_t count) {
  std::int64_t top = 0;
  for (std::size_t i = 0; i < count; ++i)
    top = std::max(top, std::bit_cast<std::int64_t>(x[i] * x[i] + y[i] * y[i]));
  return top;
}

}  // namespace

double largest_magnitude(std::span<const double> values) {
  return std::bit_cast<double>(top_bits(values.data(), values.size()));
}

double largest_square(std::span<const double> x, std::span<const double> y) {
  return std::bit_cast<double>(top_bits_of_squares(x.data(), y.data(), x.size()));
}

}  // namespace pp
