#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "libpp/lattice/field.hpp"

namespace pp {

/// A function of |k|, tabulated at every squared wavenumber of a lattice. It serves as a Field::RowFilter.
class RadialFilter {
 public:
  /// `window` takes k in 1/Mpc and is called from threads.
  RadialFilter(std::int64_t cells, double box, const std::function<double(double)>& window);

  /// `in` and `out` may be the same row.
  void operator()(std::int64_t nx, std::int64_t ny, const Mode* in, Mode* out) const;
  /// Multiplies a field that is in Fourier space.
  void apply(Field& field) const;

 private:
  int length_;
  std::vector<float> values_;
};

}  // namespace pp
