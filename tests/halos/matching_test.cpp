#include "libpp/halos/matching.hpp"

#include "libpp/core/random.hpp"
#include "tests/halos/support.hpp"

namespace pp::test {
namespace {

constexpr double kCount = 20000;

/// In a box of unit volume.
double power_law(double mass, double /*z*/) { return kCount * std::pow(mass / 100, -1.5); }

/// A Poisson sample of power_law(), with masses that are wrong by a factor that grows with mass.
std::vector<float> biased_sample(std::uint64_t seed) {
  Random random(seed, Purpose::kLattice, 0);
  std::vector<float> masses(static_cast<std::size_t>(kCount));
  for (float& mass : masses) mass = static_cast<float>(60 * std::pow(random.uniform(), -1.05 / 1.5));
  std::sort(masses.rbegin(), masses.rend());
  return masses;
}

TEST(Matching, GivesTheTargetKeepsTheOrderAndIsSmooth) {
  const std::vector<float> raw = biased_sample(1);
  const MassMap map(Census(MPI_COMM_SELF, raw, 1), power_law, 0, 1);
  for (const int rank : {150, 500, 2000, 8000, 19000}) {
    const double mass = std::exp(map(std::log(raw[rank])));
    EXPECT_NEAR(power_law(mass, 0) / rank, 1, 0.5 / std::sqrt(rank) + 0.002) << rank;
  }
  for (int step = 0; step < 1000; ++step) {
    const double log_mass = std::log(62) + 0.01 * step;
    EXPECT_NEAR((map(log_mass + 0.01) - map(log_mass)) / 0.01, 1 / 1.05, 0.35) << step;
  }
  EXPECT_LT(map(0), map(1));
}

TEST(Matching, KeepsTheScatterOfRareHalos) {
  constexpr int kSeeds = 60;
  const double mass = 100 * std::pow(kCount / 5, 1 / 1.5);  // five are expected above it
  double sum = 0;
  double squares = 0;
  for (int seed = 0; seed < kSeeds; ++seed) {
    const std::vector<float> raw = biased_sample(seed);
    const MassMap map(Census(MPI_COMM_SELF, raw, 1), power_law, 0, 1);
    const auto count = std::count_if(raw.begin(), raw.begin() + 100,
                                     [&](float m) { return map(std::log(m)) > std::log(mass); });
    sum += static_cast<double>(count) / kSeeds;
    squares += std::pow(count, 2) / kSeeds;
  }
  EXPECT_NEAR(sum, 5, 1.5);
  EXPECT_NEAR((squares - sum * sum) / sum, 1, 0.5);
}

TEST(Matching, CopesWithFewHalosOrNone) {
  EXPECT_EQ(MassMap(Census(MPI_COMM_SELF, {}, 1), power_law, 0, 1)(3.0), 3);
  for (const std::vector<float>& raw : {std::vector<float>{50}, {50, 50}, {40, 41, 90}}) {
    const MassMap map(Census(MPI_COMM_SELF, raw, 1), power_law, 0, 1);
    EXPECT_NEAR(power_law(std::exp(map(std::log(raw[0]))), 0), raw.size() - 0.5, 0.5);
    EXPECT_LT(map(3.7), map(3.8));
  }
}

TEST(Matching, ABoxFollowsAUsersTableAndKeepsItsRawMasses) {
  BoxRun run{lattice_of(80, 160), 0.25};
  const Halos raw = run.halos();
  run.config.abundance_match = true;
  run.config.abundance_table = {{0, 1e12, 1e-2}, {0, 1e15, 1e-8}, {1, 1e15, 1e-9}, {1, 1e12, 1e-3}};
  const Halos matched = run.halos();
  const double mass = 1e12 * std::sqrt(std::pow(10, -2.25) * std::pow(160, 3) / 300);
  EXPECT_NEAR(count_above(matched, mass), 300, 9);
  ASSERT_EQ(matched.size(), raw.size());
  for (std::size_t i = 0; i < raw.size(); ++i) EXPECT_EQ(matched[i].patch_mass, raw[i].mass);
  run.z = 2;
  expect_refusal([&] { run.halos(); }, "covers z = 0 to 1");
}

TEST(Matching, RefusesTablesThatAreNotCumulative) {
  expect_refusal([] { AbundanceTable({{0, 1e12, 1e-3}, {0, 1e13, 1e-2}}); }, "must fall");
  expect_refusal([] { AbundanceTable({{0, 1e12, 1e-3}, {0, 1e13, 0}}); }, "positive");
  expect_refusal([] { AbundanceTable({{0, 1e12, 1e-3}, {1, 1e13, 1e-4}}); }, "two masses");
}

}  // namespace
}  // namespace pp::test
