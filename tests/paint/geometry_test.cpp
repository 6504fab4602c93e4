#include <gtest/gtest.h>
#include <healpix_base.h>

#include <map>

#include "libpp/core/random.hpp"
#include "maps/paint/footprint.hpp"

namespace pp {
namespace {

/// The axes and the seams first, then anywhere, with many close to a pole.
Vec3 direction(int i) {
  constexpr std::array<Vec3, 6> kSpecial{
      {{0, 0, 1}, {0, 0, -1}, {1, 0, 0}, {1, -1e-17, 2}, {-1, 0, 0.3}, {0, 1, 3}}};
  if (i < 6) return kSpecial[i];
  Random random(1, Purpose::kPlugin, i);
  return {random.normal(), random.normal(), random.normal() * (i % 3 == 0 ? 300 : 1)};
}

vec3 healpix(const Vec3& v) { return {v[0], v[1], v[2]}; }

int64 index_of(const Healpix_Base2& base, const RingPixel& pixel) {
  int64 start = 0;
  int64 length = 0;
  bool shifted = false;
  base.get_ring_info_small(pixel.ring, start, length, shifted);
  return start + pixel.index % length;
}

TEST(Rings, FindThePixelsThatHealpixDoes) {
  for (const int nside : {1, 2, 3, 37, 1024, 32768}) {
    const Rings rings(nside);
    const Healpix_Base2 base(nside, RING, SET_NSIDE);
    std::vector<RingPixel> pixels;
    for (int i = 0; i < 5000; ++i) {
      const Spot spot = Spot::towards(direction(i));
      ASSERT_EQ(index_of(base, rings.pixel_of(spot)), base.vec2pix(healpix(direction(i))))
          << nside << " " << i;
      const std::vector<double> east{0.1, -3, 2, 0.5};
      const std::vector<double> north{0.1, 1, -2.5, 3};
      rings.pixels_of(spot, 100 + i, 3.3, east, north, pixels);
      for (int k = 0; k < 4; ++k) {
        const Vec3 moved = spot.offset(100 + i, east[k], north[k]);
        ASSERT_NEAR(std::tan(angle_between(moved, direction(i))) * (100 + i), std::hypot(east[k], north[k]),
                    1e-6);
        ASSERT_EQ(index_of(base, pixels[k]), base.vec2pix(healpix(moved))) << nside << " " << i;
      }
    }
  }
}

TEST(Footprint, HoldsEveryPixelOfADiscOnce) {
  Footprint footprint;
  for (const int nside : {1, 3, 16}) {
    const Rings rings(nside);
    const Healpix_Base2 base(nside, RING, SET_NSIDE);
    for (int i = 0; i < 200; ++i) {
      const double chord = 2.2 * std::pow(Random(2, Purpose::kPlugin, i).uniform(), 2);
      const Spot spot = Spot::towards(direction(i));
      footprint.find(rings, spot, chord, rings.reached(spot, chord));
      std::map<int64, float> squares;
      for (const Row& row : footprint.rows()) {
        for (int j = 0; j < row.count; ++j) {
          ASSERT_TRUE(
              squares.emplace(index_of(base, {row.ring, row.start + j}), footprint.squares()[row.at + j])
                  .second);
        }
      }
      for (int64 pixel = 0; pixel < base.Npix(); ++pixel) {
        const double square = (base.pix2vec(pixel) - healpix(direction(i)).Norm()).SquaredLength();
        if (square > chord * chord) continue;
        ASSERT_TRUE(squares.contains(pixel)) << nside << " " << i;
        ASSERT_NEAR(squares[pixel], square, 5e-5 * square + 1e-12);
      }
    }
  }
}

}  // namespace
}  // namespace pp
