#include "maps/unresolved/deposit.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "libpp/core/random.hpp"

namespace pp {
namespace {

// The mesh is so small that most points share nodes.
TEST(Deposit, GivesEachNodeTheWeightsUnderItsTent) {
  constexpr int kSide = 4, kMargin = 6;
  Random random(1, Purpose::kPlugin, 0);
  PointRow row;
  row.margin = kMargin;
  PointRow::Values factors;
  for (auto* column : {&row.x, &row.y, &row.z, &row.weights, &factors}) {
    for (float& value : *column) value = static_cast<float>(random.uniform() * (kSide - 1));
  }
  std::vector<float> first(std::size_t{kSide} * kSide * kSide), second = first;
  deposit(row, {kSide * kSide, kSide, first.data(), second.data(), factors.data()});

  const auto tent = [](double place, int node) { return std::max(0.0, 1 - std::abs(place - node)); };
  for (int node = 0; node < std::ssize(first); ++node) {
    double plain = 0, scaled = 0;
    for (int i = kMargin; i < PointRow::kPoints - kMargin; ++i) {
      const double share = row.weights[i] * tent(row.x[i], node / kSide / kSide) *
                           tent(row.y[i], node / kSide % kSide) * tent(row.z[i], node % kSide);
      plain += share;
      scaled += share * factors[i];
    }
    EXPECT_NEAR(first[node], plain, 1e-5) << node;
    EXPECT_NEAR(second[node], scaled, 1e-5) << node;
  }
}

}  // namespace
}  // namespace pp
