#include <Random123/threefry.h>
#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "libpp/core/random.hpp"

#define PP_LANES "tests/core/test_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {
namespace {

TEST(Lanes, ThreefryGivesRandom123sBits) {
  Random random(1, Purpose::kPlugin, 0);
  for (int trial = 0; trial < 20; ++trial) {
    const std::array key{random.bits(), random.bits(), random.bits(), random.bits()};
    const std::array rest{random.bits(), random.bits(), random.bits()};
    std::uint32_t first = 0;
    for (const auto& words : PP_BEST(random_words)(key, rest)) {
      const auto expected = r123::Threefry4x32_R<13>()({{first++, rest[0], rest[1], rest[2]}},
                                                       {{key[0], key[1], key[2], key[3]}});
      EXPECT_TRUE(std::ranges::equal(words, expected.v));
    }
    EXPECT_GE(first, kFewestLanes);
  }
}

TEST(PackedPair, KeepsEightBitsOfEachWithoutBias) {
  constexpr int kTrials = 100000;
  Random random(1, Purpose::kPlugin, 0);
  std::array<double, 2> means{};
  for (int trial = 0; trial < kTrials; ++trial) {
    const auto any = [&] { return static_cast<float>(random.normal() * std::exp(3 * random.normal())); };
    const std::array given{any(), any()};
    const std::uint32_t word = packed_pair(given[0], given[1]);
    for (int i = 0; i < 2; ++i) {
      const double error = std::bit_cast<float>(word << 16 * i) / given[i] - 1;
      ASSERT_LT(std::abs(error), 1.01 / 256);
      means[i] += error / kTrials;
    }
  }
  for (const double mean : means) EXPECT_NEAR(mean, 0, 4 / 256.0 / std::sqrt(3 * kTrials));
  EXPECT_NEAR(std::bit_cast<float>(packed_pair(0, -1)), 0, 1e-18);
}

}  // namespace
}  // namespace pp
