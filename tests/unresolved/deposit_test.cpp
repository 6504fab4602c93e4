#include "maps/unresolved/deposit.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "libpp/core/random.hpp"

namespace pp {
namespace {

// The mesh is so small that most points share nodes.
TEST(RowDeposit, GivesEachNodeTheWeightsUnderItsTent) {
  constexpr int kPoints = 40, kSide = 4;
  Random random(1, Purpose::kPlugin, 0);
  std::array<std::array<float, kPoints>, 5> columns;
  for (auto& column : columns) {
    for (float& value : column) value = static_cast<float>(random.uniform() * (kSide - 1));
  }
  const auto& [x, y, z, weights, factors] = columns;
  RowDeposit<kPoints, kSide * kSide, kSide> row;
  for (int i = 0; i < kPoints; i += kLanes)
    row.set(i, load_lanes(&x[i]), load_lanes(&y[i]), load_lanes(&z[i]), load_lanes(&weights[i]));
  std::vector<float> mesh(std::size_t{kSide} * kSide * kSide);
  row.add_to(mesh.data());
  row.add_to(mesh.data(), factors.data());

  const auto tent = [](double place, int node) { return std::max(0.0, 1 - std::abs(place - node)); };
  for (int node = 0; node < std::ssize(mesh); ++node) {
    double expected = 0;
    for (int i = 0; i < kPoints; ++i) {
      expected += weights[i] * (1 + factors[i]) * tent(x[i], node / kSide / kSide) *
                  tent(y[i], node / kSide % kSide) * tent(z[i], node % kSide);
    }
    EXPECT_NEAR(mesh[node], expected, 1e-5) << node;
  }
}

}  // namespace
}  // namespace pp
