#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>
#include <vector>

#include "libpp/core/mpi.hpp"
#include "libpp/core/random.hpp"
#include "libpp/statistics/comparison.hpp"
#include "libpp/statistics/mass_function.hpp"
#include "libpp/statistics/partners.hpp"

namespace pp {
namespace {

constexpr double kBox = 100;
constexpr double kFundamental = 2 * kPi / kBox;

/// They spill over the box's faces, as other codes' positions do.
std::vector<Vec3f> random_points(std::size_t count, std::uint64_t seed) {
  Random random(seed, Purpose::kPlugin, 0);
  std::vector<Vec3f> points(count);
  for (Vec3f& point : points) {
    for (float& x : point) x = static_cast<float>(kBox * (random.uniform() - 0.1));
  }
  return points;
}

ModePower power_of(const std::vector<Vec3f>& points, std::int64_t cells) {
  PointGrid grid(MPI_COMM_WORLD, kBox, cells);
  grid.add(rank_of(MPI_COMM_WORLD) == size_of(MPI_COMM_WORLD) - 1 ? points : std::vector<Vec3f>());
  return std::move(grid).power(static_cast<double>(points.size()));
}

/// The sum over points of exp(i k x), mode by mode, for low < |n| <= high.
PowerBand direct_power(const std::vector<Vec3f>& points, double low, double high) {
  const int reach = static_cast<int>(high), side = 2 * reach + 1;
  PowerBand sum;
  for (int index = 0; index < side * side * side; ++index) {
    const std::array n{index / side / side - reach, index / side % side - reach, index % side - reach};
    const Vec3 k = kFundamental * Vec3{1.0 * n[0], 1.0 * n[1], 1.0 * n[2]};
    if (norm(k) <= low * kFundamental || norm(k) > high * kFundamental) continue;
    std::complex<double> mode;
    for (const Vec3f& point : points) mode += std::polar(1.0, dot(k, widen(point)));
    sum.power += std::pow(kBox, 3) * std::norm(mode / static_cast<double>(points.size()));
    ++sum.modes;
  }
  return {0, sum.modes, sum.power / sum.modes};
}

TEST(MpiPointPower, EqualsTheDirectSumInEveryBand) {
  const auto points = random_points(200, 1);
  const auto bands = power_of(points, 22).bands();
  ASSERT_EQ(bands.size(), 5U);
  for (int n = 1; n <= 5; ++n) {
    const PowerBand exact = direct_power(points, n - 0.5, std::min(n + 0.5, 5.01));
    EXPECT_EQ(bands[n - 1].modes, exact.modes);
    EXPECT_NEAR(bands[n - 1].power / exact.power, 1, 0.01) << n;
  }
}

TEST(MpiPointPower, PoissonPointsHaveShotNoise) {
  const PowerBand all = power_of(random_points(5000, 2), 64).band(0, 1e9);
  EXPECT_NEAR(all.power * 5000 / std::pow(kBox, 3), 1, 4 * std::sqrt(2 / all.modes));
}

TEST(MpiComparison, AShiftKeepsTheTransferAndLowersTheCorrelationAsSinc) {
  constexpr float kShift = 2;
  std::vector<Halo> catalog, reference;
  for (const Vec3f& point : random_points(3000, 3)) {
    const auto mass = static_cast<float>(1e12 + 1e8 * static_cast<double>(reference.size()));
    reference.push_back({.position = point, .velocity = point, .initial = point, .mass = mass});
    catalog.push_back({.position = {point[0], point[1] + kShift, point[2]},
                       .velocity = narrow(1.25 * widen(point)),
                       .initial = point,
                       .mass = 3 * mass});
  }
  std::ranges::reverse(catalog);
  const Comparison comparison(catalog, reference, Background({}), kBox, kLagrangian);
  ASSERT_EQ(comparison.sample_size(1.1e12), 2000);

  const Partnership partners = comparison.partnership(0, 2000);
  EXPECT_EQ(partners.share_in_sample, 1);
  EXPECT_NEAR(partners.median_offset, kShift, 1e-4);
  EXPECT_NEAR(partners.median_mass_ratio, 3, 1e-5);
  EXPECT_NEAR(partners.velocity_slope, 1 / 1.25, 1e-5);
  EXPECT_NEAR(partners.velocity_correlation, 1, 1e-6);

  const auto [own, theirs, cross] = comparison.clustering(MPI_COMM_WORLD, 2000, kEulerian, 64);
  const auto [transfer, correlation] =
      agreement(own.band(0.7, 0.8), theirs.band(0.7, 0.8), cross.band(0.7, 0.8));
  EXPECT_NEAR(transfer, 1, 0.002);
  EXPECT_NEAR(correlation, std::sin(0.75 * kShift) / (0.75 * kShift), 0.03);
}

TEST(Partners, EqualBruteForceForSpheresOfAnySize) {
  for (const auto& [count, largest] : {std::pair(1, 30.0), {500, 12.0}, {40, 150.0}}) {
    const auto points = random_points(count, 4);
    Random random(5, Purpose::kPlugin, 0);
    std::vector<Sphere> spheres;
    for (const Vec3f& centre : random_points(200, 6)) spheres.push_back({centre, largest * random.uniform()});

    const auto partners = find_partners(points, spheres, kBox);
    for (int i = 0; i < count; ++i) {
      const auto depth = [&](const Sphere& s) {
        return norm(periodic_offset(points[i], s.centre, kBox)) / s.radius;
      };
      const auto best = std::ranges::min_element(spheres, {}, depth);
      EXPECT_EQ(partners[i], depth(*best) < 1 ? best - spheres.begin() : kNoPartner);
    }
  }
}

TEST(Partners, ReachAcrossTheBoxsFaces) {
  const std::vector<Vec3f> points{{99, 1, 50}, {96, 1, 50}};
  const std::vector<Sphere> spheres{{{1, 99, 50}, 3}};
  EXPECT_EQ(find_partners(points, spheres, kBox), (std::vector<std::int64_t>{0, kNoPartner}));
}

TEST(SurveyVolume, AConeHoldsItsShareOfTheSphere) {
  // The distance to z = 1 in WebSky's cosmology is 3381.1 Mpc; a cone of 60 degrees is a quarter of the sky.
  const auto volume = SurveyVolume::lightcone(Background({}), {.radius_deg = 60}, 0, 1);
  EXPECT_NEAR(volume.total() / (kPi / 3 * std::pow(3381.1, 3)), 1, 1e-3);
}

TEST(Histogram, ABinHoldsItsLowerEdgeAndNothingIsLost) {
  Histogram histogram(mass_steps(1e13, 2e12, 5e13, 1));
  for (const float mass : {1e11F, 2e12F, 1e13F, 1e15F}) histogram.add(mass);
  EXPECT_EQ(histogram.counts(), (std::vector<double>{2, 2}));
}

}  // namespace
}  // namespace pp
