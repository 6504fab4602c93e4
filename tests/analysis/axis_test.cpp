#include "maps/plot/axis.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <string>
#include <vector>

#include "libpp/core/random.hpp"

namespace pp {
namespace {

std::vector<std::string> labels_of(const Axis& axis) {
  std::vector<std::string> labels;
  for (const Tick& tick : axis.ticks()) {
    if (!tick.label.empty()) labels.push_back(tick.label);
  }
  return labels;
}

TEST(Axis, LabelsAreRoundNumbers) {
  EXPECT_EQ(labels_of(Axis("", -0.1, 0.3)), (std::vector<std::string>{"-0.1", "0", "0.1", "0.2", "0.3"}));
  Axis masses("", Axis::Scale::kLog);
  for (const double mass : {2e13, 2e14, 0.0, -1.0, double{NAN}}) masses.include(mass);
  EXPECT_EQ(labels_of(masses), (std::vector<std::string>{"3e13", "1e14"}));
  EXPECT_NEAR(masses.fraction(std::sqrt(2e13 * 2e14)), 0.5, 1e-12);
}

TEST(Axis, AnyRangeHoldsItsValuesAndHasAFewLabels) {
  Random random(1, Purpose::kPlugin, 0);
  for (int trial = 0; trial < 400; ++trial) {
    Axis axis("", trial % 2 == 0 ? Axis::Scale::kLog : Axis::Scale::kLinear);
    const double low = std::exp(20 * random.normal());
    const double high = trial % 5 == 0 ? low : low * std::exp(std::pow(4 * random.uniform(), 3));
    axis.include(low);
    axis.include(high);
    EXPECT_GT(axis.fraction(low), 0);
    EXPECT_LT(axis.fraction(high), 1);
    EXPECT_GE(labels_of(axis).size(), 2U) << low << " " << high;
    EXPECT_LE(labels_of(axis).size(), 9U) << low << " " << high;
  }
}

}  // namespace
}  // namespace pp
