#include "libpp/core/random.hpp"
#include "libpp/halos/barrier.hpp"
#include "libpp/halos/filter_bank.hpp"
#include "tests/lattice/support.hpp"

namespace pp::test {
namespace {

constexpr std::array kFreezeOut{0.171, 0.171, 0.01};

// Collapse scale factors for flat LCDM with omega_m = 0.31, from a separate integration of the same equations
// at a relative tolerance of 1e-9.
const std::vector<std::pair<Shape, double>> kReference{
    {{1.8, 0, 0}, 0.89349},       {{1.8, 0.1, -0.08}, 1.03325}, {{1.8, 0.2, 0.15}, 1.11116},
    {{1.8, 0.3, 0.1}, 1.50799},   {{1.8, 0.3, -0.1}, 1.96102},  {{2.5, 0, 0}, 0.56831},
    {{2.5, 0.1, -0.08}, 0.63002}, {{2.5, 0.2, 0.15}, 0.66057},  {{2.5, 0.3, -0.1}, 0.88548},
    {{4, 0, 0}, 0.33846},         {{4, 0.1, -0.08}, 0.37000},   {{4, 0.2, 0.15}, 0.38496},
    {{4, 0.3, -0.1}, 0.48311},    {{8, 0, 0}, 0.16706},         {{8, 0.1, -0.08}, 0.18197},
    {{8, 0.2, 0.15}, 0.18897},    {{8, 0.3, -0.1}, 0.23351}};

TEST(Collapse, TimesMatchTheReference) {
  const Background background({});
  const Barrier barrier(MPI_COMM_SELF, background, kFreezeOut);
  for (const auto& [shape, a] : kReference) {
    EXPECT_NEAR(collapse_scale_factor(background, shape, kFreezeOut) / a, 1, 1e-3) << a;
    if (a < 1) {
      EXPECT_NEAR(barrier.collapse_epoch(shape) * background.growth(1 / a - 1), 1, 3e-3) << a;
    }
  }
  EXPECT_TRUE(std::isinf(collapse_scale_factor(background, {8, 0.42, -0.38}, kFreezeOut)));
  EXPECT_LT(barrier.collapse_epoch({8, 0.42, -0.38}), 1);
}

TEST(Collapse, ASphereInTheMatterEraNeeds1686) {
  const Background background({});
  const double a = collapse_scale_factor(background, {100, 0, 0}, {1e-3, 1e-3, 1e-3});
  EXPECT_NEAR(100 * background.growth(1 / a - 1), 0.15 * std::pow(12 * kPi, 2.0 / 3), 1e-3);
}

TEST(Collapse, TheTableFollowsTheEquationsInOtherUniverses) {
  const Background background({.omega_m = 0.2, .w0 = -0.8, .wa = -0.3});
  for (const auto& freeze_out : {kFreezeOut, std::array{0.171, 0.171, 0.171}, std::array{0.01, 0.01, 0.01}}) {
    const Barrier barrier(MPI_COMM_SELF, background, freeze_out);
    Random random(1, Purpose::kLattice, 0);
    for (int trial = 0; trial < 100; ++trial) {
      const double e = 0.3 * random.uniform();
      const Shape shape{1.7 / std::sqrt(random.uniform()), e, e * (1.2 * random.uniform() - 0.5)};
      const double a = collapse_scale_factor(background, shape, freeze_out, 1);
      EXPECT_LE(barrier.collapse_epoch(shape), barrier.earliest_epoch(shape.delta));
      if (std::isinf(a)) continue;
      EXPECT_NEAR(barrier.collapse_epoch(shape) * background.growth(1 / a - 1), 1, 5e-3)
          << shape.delta << ' ' << e << ' ' << shape.prolateness << ' ' << freeze_out[1];
    }
  }
}

TEST(Collapse, ShapeComesFromTheEigenvalues) {
  Random random(2, Purpose::kLattice, 0);
  const auto unit = [](const Vec3& v) { return 1 / norm(v) * v; };
  const auto direction = [&] { return unit({random.normal(), random.normal(), random.normal()}); };
  for (int trial = 0; trial < 100; ++trial) {
    const Vec3 first = direction();
    const Vec3 second = unit(cross(first, direction()));
    const std::array axes{first, second, cross(first, second)};
    const Vec3 values{random.uniform() - 0.5, 0.5 + random.uniform(), 1.5 + random.uniform()};
    const auto e = [&](int i, int j) {
      return dot(values, {axes[0][i] * axes[0][j], axes[1][i] * axes[1][j], axes[2][i] * axes[2][j]});
    };
    const Shape shape = shape_of({e(0, 0), e(1, 1), e(2, 2), e(0, 1), e(0, 2), e(1, 2)});
    EXPECT_NEAR(shape.delta, dot(values, {1, 1, 1}), 1e-9);
    EXPECT_NEAR(2 * shape.delta * shape.ellipticity, dot(values, {-1, 0, 1}), 1e-7);
    EXPECT_NEAR(2 * shape.delta * shape.prolateness, dot(values, {1, -2, 1}), 1e-7);
  }
  EXPECT_EQ(shape_of({1, 1, 1, 0, 0, 0}).ellipticity, 0);
}

TEST(FilterBank, IsEvenInWhatItsSpacingNames) {
  const PowerSpectrum& power = paper_cosmology().power();
  const std::vector<std::pair<FilterSpacing, std::function<double(double)>>> spacings{
      {FilterSpacing::kLogRadius, [](double r) { return std::log(r); }},
      {FilterSpacing::kLinearRadius, [](double r) { return r; }},
      {FilterSpacing::kLogSigma, [&](double r) { return std::log(power.sigma(r)); }},
      {FilterSpacing::kLinearSigma, [&](double r) { return power.sigma(r); }}};
  HaloConfig config;
  EXPECT_EQ(filter_radii(power, lattice_of(256, 512), config).size(), 20);
  config.filter_count = 5;
  for (const auto& [spacing, measure] : spacings) {
    config.filter_spacing = spacing;
    const std::vector<double> radii = filter_radii(power, lattice_of(256, 512), config);
    ASSERT_EQ(radii.size(), 5);
    for (int i = 0; i < 5; ++i)
      EXPECT_NEAR(measure(radii[i]), std::lerp(measure(4), measure(36), i / 4.0), 1e-3);
  }
}

TEST(FilterBank, StaysBetweenTwoCellsAndAQuarterOfTheBox) {
  EXPECT_EQ(filter_radii(paper_cosmology().power(), lattice_of(32, 20), {}).back(), 5);
  EXPECT_EQ(filter_radii(paper_cosmology().power(), lattice_of(32, 1024), {}), std::vector{64.0});
}

}  // namespace
}  // namespace pp::test
