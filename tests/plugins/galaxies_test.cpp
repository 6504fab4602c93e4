// Reference values are from a separate halo-model code, with Tinker's abundance and bias on CAMB's spectrum.
#include <gmock/gmock.h>

#include "libpp/core/error.hpp"
#include "maps/host/halo_batch.hpp"
#include "tests/plugins/support.hpp"

namespace pp::test {
namespace {

struct Census {
  double density = 0;  // per Mpc^3
  double bias = 0;
};

Census census_of(const Plugin& galaxies, double z) {
  Census census;
  for (int i = 0; i < 80; ++i) {
    const double mass = 2e12 * std::exp(0.1 * (i + 0.5));
    const double count = 0.1 * cosmology().mass_function(mass, z) * galaxies.halo_response(mass, z).mean[0];
    census.density += count;
    census.bias += count * cosmology().bias(mass, z);
  }
  census.bias /= census.density;
  return census;
}

TEST(Galaxies, SamplesHaveTheirDensityAndBias) {
  const std::vector<std::tuple<std::string, double, double, double>> rows{
      {"lrg1", 0.5, 6.283, 1.802}, {"lrg2", 0.7, 6.781, 1.961}, {"cmass", 0.55, 4.590, 1.994}};
  for (const auto& [sample, z, density, bias] : rows) {
    const Plugin galaxies = load("galaxies", {{"sample", sample}});
    const Census census = census_of(galaxies, z);
    EXPECT_RELATIVE(census.density, 1e-4 * density * std::pow(0.68, 3), 0.02) << sample;
    EXPECT_RELATIVE(census.bias, bias, 0.02) << sample;
    EXPECT_EQ(galaxies.halo_response(1e14, 0.9).mean[0], 0);
  }
}

TEST(Galaxies, AreThinnedToASurveysCounts) {
  const Plugin galaxies =
      load("galaxies", {{"nz_redshifts", List{0, 0.5, 1.1}}, {"nz_counts", List{0, 50, 650}}});
  const double volume =
      std::pow(cosmology().distance(0.9) * kDegree, 2) * kSpeedOfLight / cosmology().hubble(0.9);
  EXPECT_RELATIVE(census_of(galaxies, 0.9).density * volume, 450, 0.02);
  const Settings crowded{{"nz_redshifts", List{0.4, 0.6}}, {"nz_counts", List{10, 1e4}}};
  EXPECT_THAT(message_of<InputError>([&] { load("galaxies", crowded); }),
              testing::HasSubstr("more galaxies at z = 0.6"));
}

TEST(Galaxies, OfUnlikeDrawsAreIndependent) {
  constexpr int kHalos = 4000;
  HaloBatch batch(1);
  // Half of these halos have a central galaxy, and none a satellite.
  for (int id = 0; id < kHalos; ++id) batch.add(id, 1e13, 0.5, {cosmology().distance(0.5), 0, 0}, {});
  const auto shared = [&](std::int64_t other) {
    std::vector<int> counts(kHalos);
    for (const std::int64_t draw : {std::int64_t{0}, other}) {
      load("galaxies", {{"hod", List{1e13, 0.3, 1e14, 1e14, 1, 1}}, {"draw", draw}})
          .points(batch, [&](const PointSources& source) { ++counts[source.halo]; });
    }
    return static_cast<double>(std::ranges::count(counts, 2)) / kHalos;
  };
  // To four standard deviations.
  EXPECT_NEAR(shared(0), 0.5, 0.032);
  EXPECT_NEAR(shared(1), 0.25, 0.028);
}

TEST(Galaxies, SatellitesMoveWithTheirHalosDispersion) {
  const double distance = cosmology().distance(0.5);
  HaloBatch batch(1);
  for (int id = 0; id < 3000; ++id) batch.add(id, 1e15, 0.5, {distance, 0, 0}, {400, 0, 0});
  double count = 0;
  double sum = 0;
  double squares = 0;
  load("galaxies").points(batch, [&](const PointSources& source) {
    if (source.redshifts.empty()) return;
    const double velocity = kSpeedOfLight * (source.redshifts[0] - 0.5) / 1.5;
    count += 1;
    sum += velocity;
    squares += std::pow(velocity - 400, 2);
  });
  // sqrt(G M / 2 R200m), with R200m = 2.07 proper Mpc.
  EXPECT_RELATIVE(std::sqrt(squares / count), 1019, 0.02);
  EXPECT_NEAR(sum / count, 400, 4 * 1019 / std::sqrt(count));
}

}  // namespace
}  // namespace pp::test
