#include "libpp/halos/exclusion.hpp"

#include "libpp/core/random.hpp"
#include "tests/halos/support.hpp"

namespace pp::test {
namespace {

/// Runs the finder's exclusion on this rank's share of the patches, and checks each against `expected`.
void expect_volumes(const std::vector<Patch>& patches, Exclusion rule, int cells,
                    const std::vector<double>& expected) {
  const Domains domains(MPI_COMM_WORLD, cells);
  SiteSet own;
  std::vector<double> own_expected;
  for (std::size_t i = 0; i < patches.size(); ++i) {
    const auto [cell, volume] = patches[i];
    if (domains.distance_to(cell) > 0) continue;
    own.add({cell, 0, 0, volume, 1}, std::array{Step{1, 0, volume, 1, volume, 0, 0, 0, 0, {}, {}}});
    own_expected.push_back(expected[i]);
  }
  EXPECT_EQ(sum_all(MPI_COMM_WORLD, std::ssize(own.sites)), std::ssize(patches));
  Overlaps overlaps(domains, own, 2);
  EXPECT_THAT(halo_volumes(overlaps, rule, 1), testing::Pointwise(testing::FloatNear(2e-3), own_expected));
}

float volume_of(double radius) { return static_cast<float>(4 * kPi / 3 * std::pow(radius, 3)); }

TEST(MpiExclusion, EqualsBruteForceOnRandomPatches) {
  for (const int cells : {40, 100}) {
    Random random(3, Purpose::kLattice, cells);
    std::vector<Patch> patches;
    for_each_site({0, cells}, cells, [&](int x, int y, int z) {
      // Whole volumes, so that many tie.
      if (random.uniform() > 0.3 / cells) return;
      patches.push_back(
          {{x, y, z},
           static_cast<float>(std::min(std::round(20 / std::pow(random.uniform(), 1.2)), 3000.0))});
    });
    for (const Exclusion rule :
         {Exclusion::kHalf, Exclusion::kBinaryI, Exclusion::kBinaryII, Exclusion::kBinaryIII}) {
      expect_volumes(patches, rule, cells, brute_force_exclusion(patches, rule, cells));
    }
  }
}

// Each patch holds the centre of the next, so the fate of the last hangs on the first, at the far end of the
// box.
TEST(MpiExclusion, FollowsAChainBeyondAnyFixedBuffer) {
  for (const int length : {39, 40}) {
    std::vector<Patch> patches;
    std::vector<double> expected;
    for (int i = 0; i < length; ++i) {
      patches.push_back({{2 * i, 5, 5}, volume_of(2.9 - 0.01 * i)});
      expected.push_back(i % 2 == 0 ? patches.back().volume : 0);
    }
    expect_volumes(patches, Exclusion::kHalf, 96, expected);
  }
}

TEST(MpiExclusion, TwoPatchesCanMeetOnBothSidesOfASmallBox) {
  const double cap = kPi * 1 * 1 * (5 - 1.0 / 3);
  const double left = volume_of(5) - 2 * cap;
  expect_volumes({{{1, 3, 3}, volume_of(5)}, {{9, 3, 3}, volume_of(5)}}, Exclusion::kBinaryII, 16,
                 {left, left});
}

}  // namespace
}  // namespace pp::test
