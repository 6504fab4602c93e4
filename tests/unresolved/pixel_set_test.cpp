#include "maps/pixels/pixel_set.hpp"

#include <gtest/gtest.h>
#include <healpix_base.h>

#include <numeric>

#include "libpp/core/mpi.hpp"
#include "libpp/core/random.hpp"

namespace pp {
namespace {

std::vector<std::int64_t> own_pixels(const PixelSet& pixels) {
  const Healpix_Base2 base(pixels.nside(), RING, SET_NSIDE);
  std::vector<std::int64_t> own;
  for (const PixelRun& run : pixels.runs()) {
    EXPECT_EQ(run.offset, std::ssize(own));
    EXPECT_EQ(pixels.owner_of_ring(run.ring), rank_of(MPI_COMM_WORLD));
    EXPECT_EQ(pixels.runs_of_ring(run.ring).front().ring, run.ring);
    for (std::int64_t j = 0; j < run.count; ++j) {
      own.push_back(run.first_pixel + j);
      const pointing centre = base.pix2ang(own.back());
      EXPECT_NEAR(run.phi0 + run.dphi * j, centre.phi, 1e-12);
      EXPECT_NEAR(run.cos_theta, std::cos(centre.theta), 1e-12);
    }
  }
  return own;
}

TEST(MpiPixelSet, RanksShareExactlyThePixelsOfRandomCones) {
  Random random(1, Purpose::kPlugin, 0);
  for (int trial = 0; trial < 40; ++trial) {
    const std::int64_t nside = 1 + random.bits() % 12;
    const Cone cone{{random.normal(), random.normal(), random.normal()}, 200 * std::pow(random.uniform(), 2)};
    const Healpix_Base2 base(nside, RING, SET_NSIDE);
    std::vector<std::int64_t> expected;
    for (std::int64_t pixel = 0; pixel < base.Npix(); ++pixel) {
      const vec3 centre = base.pix2vec(pixel);
      if (cone.contains({centre.x, centre.y, centre.z})) expected.push_back(pixel);
    }
    const PixelSet pixels(MPI_COMM_WORLD, nside, cone);
    EXPECT_EQ(gather_all(MPI_COMM_WORLD, own_pixels(pixels)), expected);
    EXPECT_EQ(pixels.global_size(), std::ssize(expected));
  }
}

TEST(Pixelization, SplitPixelsFillTheOnesThatHoldTheirCentres) {
  const CarGrid fejer = CarGrid::whole_sky(900), on_poles({24, 13, 24, 0, 12, 7}),
                askew({5, 3, 24, 40, 1.3, -1.7});
  for (const Pixelization& pixels :
       {Pixelization(3), Pixelization(4), Pixelization(fejer), Pixelization(on_poles), Pixelization(askew)}) {
    for (const int split : {2, 3, 10}) {
      std::vector<double> areas(pixels.size());
      const PixelSet small(MPI_COMM_SELF, pixels.split(split), {});
      for (const PixelRun& run : small.runs()) {
        for (std::int64_t i = 0; i < run.count; ++i) {
          const double phi = run.phi0 + run.dphi * static_cast<double>(i);
          areas[pixels.pixel_at(
              {run.sin_theta * std::cos(phi), run.sin_theta * std::sin(phi), run.cos_theta})] += run.area;
        }
      }
      // A CAR grid's shift is rounded to 1 / 65536 of a pixel.
      for (std::int64_t pixel = 0; pixel < pixels.size(); ++pixel)
        ASSERT_NEAR(areas[pixel] / pixels.ring(pixels.ring_of(pixel)).area, 1, 1e-4) << pixels.describe();
    }
  }
}

TEST(MpiPixelSet, CountsPastTwoToThe31) {
  const PixelSet pixels(MPI_COMM_WORLD, 32768, {});
  EXPECT_EQ(sum_all(MPI_COMM_WORLD, pixels.local_size()), std::int64_t{12} << 30);
  EXPECT_NEAR(static_cast<double>(pixels.local_size()) * size_of(MPI_COMM_WORLD) / pixels.global_size(), 1,
              1e-4);
}

}  // namespace
}  // namespace pp
