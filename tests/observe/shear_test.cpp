#include "maps/observe/shear.hpp"

#include "tests/observe/support.hpp"

namespace pp::test {
namespace {

// About a round lens the shear is tangential, and is the mean convergence inside less the convergence.
TEST(MpiShear, IsTangentialAboutAGaussianLens) {
  const Vec3 centre = (1 / std::sqrt(1.25)) * Vec3{1, 0, 0.5};
  constexpr double kWidth = 1.5 * kDegree;
  const PixelSet pixels(MPI_COMM_WORLD, 128, {centre, 20});
  const std::vector plugins{load("tsz"), load("kappa", {{"shear", true}})};
  EXPECT_EQ(plugins[1].halo_response(1e14, 1).mean[2], 0);
  std::vector<SkyMap> maps(4, {{}, std::vector<float>(pixels.local_size())});
  const auto half_square = [&](const Vec3& n) { return std::pow(angle_between(n, centre) / kWidth, 2) / 2; };
  each_pixel(pixels, [&](std::int64_t i, std::int64_t, const Vec3& n) {
    maps[1].values[i] = static_cast<float>(3 + std::exp(-half_square(n)));
  });
  fill_shear(pixels, plugins, maps);
  std::int64_t checked = 0;
  each_pixel(pixels, [&](std::int64_t i, std::int64_t, const Vec3& n) {
    const double x = half_square(n);
    if (x > 8) return;
    const double tangential = -std::expm1(-x) / x - std::exp(-x);
    const Vec3 east = cross({0, 0, 1}, n);
    const double angle = std::atan2(dot(centre, east), dot(centre, cross(east, n)));
    EXPECT_NEAR(maps[2].values[i], -tangential * std::cos(2 * angle), 1e-3);
    EXPECT_NEAR(maps[3].values[i], -tangential * std::sin(2 * angle), 1e-3);
    ++checked;
  });
  EXPECT_GT(sum_all(pixels.comm(), checked), 400);
}

}  // namespace
}  // namespace pp::test
