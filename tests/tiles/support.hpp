#pragma once

#include <cmath>

#include "libpp/tiles/tile_source.hpp"

namespace pp {

template <class Visit>
void for_each_site(int first, int end, const Visit& visit) {
  for (int x = first; x < end; ++x) {
    for (int y = first; y < end; ++y) {
      for (int z = first; z < end; ++z) visit(x, y, z);
    }
  }
}

inline void make_tile(TileSource& source, int level, const Index3& tile, SecondOrder order,
                      TileField& field) {
  source.gather(level, {&tile, 1});
  source.work_on(level, {&tile, 1}, [&](std::int64_t) { source.make(level, tile, order, field); });
}

/// A potential's gradient along an axis, in cells.
inline void find_displacement(const Potential& potential, int axis, Cube& values) {
  ModeFactor gradient;
  gradient.derivatives[axis] = 1;
  values.backward(potential.cube, gradient);
  const auto slope = static_cast<float>(potential.tilt.slope[axis]);
  for_each_site(0, kTileCells, [&](int x, int y, int z) { values.row(x, y)[z] += slope; });
}

/// The rms of the differences between pairs, over that of their second members.
class Mismatch {
 public:
  void add(double found, double expected) {
    error_ += (found - expected) * (found - expected);
    size_ += expected * expected;
  }
  double relative() const { return std::sqrt(error_ / size_); }

 private:
  double error_ = 0, size_ = 0;
};

}  // namespace pp
