#pragma once

#include <functional>

#include "libpp/cosmology/cosmology.hpp"
#include "libpp/tiles/cube.hpp"
#include "libpp/tiles/grid.hpp"

namespace pp {

/// The part of a potential that is a plane. It would swamp a periodic cube, and single precision too.
struct Tilt {
  Vec3 slope{};
  double centre = 0;  // the value at the middle of the tile

  double at(const Vec3& site) const {
    constexpr double kMiddle = kTileCells / 2.0;
    return centre + dot(slope, site - Vec3{kMiddle, kMiddle, kMiddle});
  }
};

/// A potential at z = 0 in a tile, in units of the cell. Its gradient is a displacement, and minus its second
/// derivatives are a strain, whose trace is the overdensity.
struct Potential {
  Cube cube{kTileCells};  // modes, unless said otherwise
  Tilt tilt;
};

/// The field in one tile, and the room to make it. For one thread.
struct TileField {
  Potential first, second;  // of s1 and s2
  /// Free for any use once the field is made.
  Cube scratch{kTileCells}, spare{kTileCells};
  Cube half{kTileCells / 2};

  static double bytes() { return 4 * Cube::bytes(kTileCells) + Cube::bytes(kTileCells / 2); }
};

/// The share of a mode's amplitude that a level holds, for k in radians a cell. It falls to nothing at the
/// Nyquist wavenumber, and slowly enough that a site feels only the noise within a tile's margin.
double level_window(double k);

/// Values on a block of sites that overhangs a cube on every side: row(x, y)[z], from -overhang on each axis.
/// A row need last only until the next is asked for.
struct Crop {
  std::function<const float*(int, int)> row;
  int overhang;
};

/// Gives a cube the modes of a crop's values times `scale`, cross-faded over opposite faces so that they are
/// periodic. Returns the plane that it took out first, for a tile of the same extent.
Tilt make_periodic(const Crop& crop, double scale, Cube& cube);

/// Gives a cube modes with random phases and the amplitudes of a Cube::radial().
void draw_fixed_modes(std::uint64_t seed, const std::vector<float>& amplitudes, Cube& cube);

/// The linear potential of a periodic box the size of a tile, with modes of fixed amplitude. It depends on no
/// seed, and has the variance of the waves that are longer than itself, and so stands for any part of any
/// universe with this cosmology.
class SampleTiles {
 public:
  SampleTiles(const Cosmology& cosmology, double cell);
  void make(int serial, Potential& potential) const;

 private:
  std::vector<float> amplitude_;
};

}  // namespace pp
