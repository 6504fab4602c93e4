#include <gd.h>
#include <healpix_base.h>

#include <algorithm>
#include <numeric>

#include "libpp/io/fits.hpp"
#include "maps/output/colour_scale.hpp"
#include "maps/output/map_file.hpp"
#include "maps/output/preview.hpp"
#include "maps/output/projection.hpp"
#include "tests/io/support.hpp"

namespace pp::test {
namespace {

using testing::HasSubstr;

SkyMap map_of(const PixelSet& pixels, const std::function<double(std::int64_t, const Vec3&)>& value) {
  SkyMap map{{"line_26.5", "\u00b5K_RJ", "It's a <line> & \u00e9", 26, 27, true}, {}};
  for (const PixelRun& run : pixels.runs()) {
    for (std::int64_t j = 0; j < run.count; ++j) {
      const double phi = run.phi0 + static_cast<double>(j) * run.dphi;
      map.values.push_back(
          static_cast<float>(value(run.first_pixel + j, {run.sin_theta * std::cos(phi),
                                                         run.sin_theta * std::sin(phi), run.cos_theta})));
    }
  }
  return map;
}

double index_of(std::int64_t pixel, const Vec3& /*direction*/) { return static_cast<double>(pixel); }

TEST(MpiMapFile, EveryPixelComesBackInItsPlace) {
  const Scratch scratch;
  for (const std::int64_t nside : {1, 3, 16, 64}) {
    for (const Cone& cone : {Cone{}, Cone{{1, 0, 0.2}, 35}, Cone{{0, 0, -1}, 1e-3}}) {
      const PixelSet pixels(MPI_COMM_WORLD, nside, cone);
      write_map(scratch / "map.fits", pixels, map_of(pixels, index_of), {});
      const MapFile file = read_map(scratch / "map.fits");
      const Healpix_Base2 base(nside, RING, SET_NSIDE);
      std::vector<float> expected, seen;
      for (std::int64_t pixel = 0; pixel < base.Npix(); ++pixel) {
        const vec3 n = base.pix2vec(pixel);
        if (cone.contains({n.x, n.y, n.z})) expected.push_back(static_cast<float>(pixel));
      }
      for (const auto& [begin, end] : file.seen) {
        for (std::int64_t pixel = begin; pixel < end; ++pixel) seen.push_back(static_cast<float>(pixel));
      }
      EXPECT_TRUE(file.values == expected && seen == expected) << nside << " " << cone.radius_deg;
      EXPECT_EQ(file.listed, pixels.global_size());
      EXPECT_EQ(std::tuple(file.info.unit, file.info.description, file.info.high_ghz, file.info.zero_mean),
                std::tuple("uK_RJ", "It's a <line> & \u00e9", 27, true));
      MPI_Barrier(MPI_COMM_WORLD);
    }
  }
}

TEST(MpiMapFile, IndicesPass32Bits) {
  const Scratch scratch;
  const PixelSet pixels(MPI_COMM_WORLD, 16384, {{0, 0, -1}, 0.02});
  write_map(scratch / "map.fits", pixels, map_of(pixels, index_of), {});
  const FitsTable table(scratch / "map.fits");
  std::int64_t last = 0;
  table.read(0, table.rows() - 1, std::span(&last, 1));
  EXPECT_EQ(last, 3221225471);
}

TEST(MapFile, NestedIsReorderedAndABadHeaderRefused) {
  const Scratch scratch;
  const PixelSet pixels(MPI_COMM_SELF, 2, {});
  write_map(scratch / "map.fits", pixels, map_of(pixels, index_of), {});
  const auto edited = [&](const std::string& from, const std::string& to) {
    std::string bytes = bytes_of(scratch / "map.fits");
    return read_map(scratch.file("edited.fits", bytes.replace(bytes.find(from), from.size(), to)));
  };
  const MapFile nested = edited("'RING  ", "'NESTED");
  // healpy.ring2nest(2, range(6))
  EXPECT_THAT(std::vector(nested.values.begin(), nested.values.begin() + 6),
              testing::ElementsAre(3, 7, 11, 15, 2, 1));
  EXPECT_THAT(refusal([&] { edited("ORDERING", "ORDERIN_"); }), HasSubstr("RING or NESTED"));
  EXPECT_THAT(refusal([&] { edited("NSIDE   =                    2", "NSIDE   =                    4"); }),
              HasSubstr("holds 48 pixels, but Nside 4 has 192"));
}

TEST(MpiPreview, MollweideKeepsAreasAndPutsEastOnTheLeft) {
  // Pixels larger and smaller than the picture's points take different paths.
  for (const std::int64_t nside : {32, 128}) {
    const PixelSet pixels(MPI_COMM_WORLD, nside, {});
    const SkyMap map =
        map_of(pixels, [](std::int64_t, const Vec3& n) { return n[1] + 2 * n[2] + 3 * n[0] * n[0]; });
    const Projected picture = project_mollweide(pixels, map.values, 120);
    // At latitude 30 degrees Mollweide's y is 0.4040 of the half height, and a parallel 0.9148 of the
    // equator.
    const auto [x, y] = mollweide_point({0, std::sqrt(3.0), 1}, 120);
    EXPECT_NEAR(x, 120 - 60 * 0.9148, 0.01);
    EXPECT_NEAR(y, 60 - 60 * 0.4040, 0.01);
    EXPECT_NEAR(picture.values[static_cast<int>(y) * 240 + static_cast<int>(x)], std::sqrt(0.75) + 1, 0.05);
    std::vector<double> sky = picture.values;
    std::erase_if(sky, [](double value) { return std::isinf(value); });
    EXPECT_NEAR(std::accumulate(sky.begin(), sky.end(), 0.0) / static_cast<double>(sky.size()), 1, 0.02);
  }
}

TEST(MpiPreview, ACloseUpHasNorthUpAndLosesNoSource) {
  const PixelSet pixels(MPI_COMM_WORLD, 2048, {{1, 0, 0}, 2});
  const Healpix_Base2 base(2048, RING, SET_NSIDE);
  const std::int64_t bright = base.ang2pix(pointing(kPi / 2 - 1.1 * kDegree, 0.5 * kDegree));
  const SkyMap map = map_of(pixels, [&](std::int64_t pixel, const Vec3&) { return pixel == bright ? 1 : 0; });
  const Projected picture = project_close_up(pixels, map.values, 20);
  const auto is_lit = [](double value) { return std::isfinite(value) && value > 0; };
  EXPECT_EQ(std::ranges::count_if(picture.values, is_lit), 1);
  EXPECT_TRUE(is_lit(picture.values[4 * 20 + 7]));
}

TEST(Preview, ColourScalesSuitTheirMaps) {
  EXPECT_DOUBLE_EQ(ColourScale(std::vector{-1.0, 0.5, 4.0}).position(0), 0.5);
  EXPECT_DOUBLE_EQ(ColourScale(std::vector{1e-7, 2e-7, 3e-7, 1e-6, 1e-5}).position(1e-6), 0.5);
  EXPECT_THAT(ColourScale(std::vector{9.5, 11.0, 13.5}).ticks(), testing::ElementsAre(10, 11, 12, 13));
  for (const double value : {0.0, 5.0, -5.0, 1e-44, static_cast<double>(NAN)}) {
    EXPECT_GE(ColourScale(std::vector{value}).ticks().size(), 2U) << value;
  }
}

/// The dark points in a band of rows.
int ink(const std::filesystem::path& path, int top, int bottom) {
  std::string bytes = bytes_of(path);
  const std::unique_ptr<gdImage, decltype(&gdImageDestroy)> image(
      gdImageCreateFromPngPtr(static_cast<int>(bytes.size()), bytes.data()), &gdImageDestroy);
  int count = 0;
  for (int y = top; image && y < bottom; ++y) {
    for (int x = 0; x < image->sx; ++x)
      count += gdTrueColorGetGreen(gdImageGetPixel(image.get(), x, y)) < 128 ? 1 : 0;
  }
  return count;
}

TEST(Preview, HasItsTitleAndUnitWithOrWithoutTheFont) {
  const Scratch scratch;
  const PixelSet pixels(MPI_COMM_SELF, 8, {{0, 1, 0}, 30});
  SkyMap map = map_of(pixels, index_of);
  map.info.description.append(3000, 'W');
  write_preview(scratch / "font.png", pixels, map);
  setenv("PPSKY_FONT", "/no/such/font.ttf", 1);
  write_preview(scratch / "plain.png", pixels, map);
  unsetenv("PPSKY_FONT");
  for (const char* name : {"font.png", "plain.png"}) {
    EXPECT_GT(ink(scratch / name, 0, 50), 1000) << name;
    EXPECT_GT(ink(scratch / name, 635, 670), 40) << name;
  }
}

}  // namespace
}  // namespace pp::test
