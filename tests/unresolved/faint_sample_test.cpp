#include "maps/unresolved/faint_sample.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace pp {
namespace {

constexpr int kDecade = 5;
constexpr int kFirstKind = kDecade * FaintDecade::kKinds;

/// Tracer 1 rises through each block from nothing, and tracer 3 is even.
TracerSample sloping_tracers() {
  TracerSample tracers{{0, Strip::kLongest}, {}, {}};
  for (int i = 0; i < Strip::kLongest; ++i) {
    tracers.densities[1][i] = static_cast<float>(i % Strip::kBlock) / 7.5F;
    tracers.densities[3][i] = 1;
  }
  return tracers;
}

/// Tracer 1 has its halos in the decade's first kind, and tracer 3 has a quarter there and the rest in its
/// last.
FaintDecade decade_with(float rate) {
  FaintDecade decade{kDecade, {0, rate, 0, rate}, {}};
  for (auto& below : decade.below) below = {1, 1, 1, 0.25};
  decade.below.back()[3] = 1;
  return decade;
}

/// Calls visit(sample) for strips on many rings, with `rate` halos of each tracer to a pixel.
template <class Visit>
void for_each_sample(float rate, std::uint32_t strips, const Visit& visit) {
  const PixelSet pixels(MPI_COMM_SELF, Strip::kLongest, Cone{});
  const Strip strip(
      {&pixels.runs()[std::size_t{2} * Strip::kLongest], 0, 0, Strip::kLongest, 0, Strip::kLongest});
  const TracerSample tracers = sloping_tracers();
  const FaintDecade decade = decade_with(2 * rate);
  FaintSample sample;
  for (std::uint32_t ring = 0; ring < strips; ++ring) {
    sample.draw({{1, 2, 3, 4}, 5, ring, 0}, {&decade, 1}, 0.5, strip, tracers);
    visit(sample);
  }
}

TEST(FaintSample, CountsArePoissonFromVeryFewToVeryMany) {
  for (const auto& [rate, strips] : {std::pair{1e-4F, 100000}, {0.1F, 20000}, {8.F, 2000}}) {
    const double mean = 2.0 * rate * Strip::kLongest;
    double sum = 0, squares = 0;
    for_each_sample(rate, strips, [&](const FaintSample& sample) {
      sum += sample.count;
      squares += std::pow(sample.count - mean, 2);
    });
    EXPECT_NEAR(sum / strips, mean, 4 * std::sqrt(mean / strips)) << rate;
    EXPECT_NEAR(squares / strips, mean, 4 * std::sqrt((mean + 2 * mean * mean) / strips)) << rate;
  }
}

TEST(FaintSample, PixelsAndKindsFollowTheirTracers) {
  constexpr int kStrips = 2000;
  std::array<std::array<double, Strip::kBlock>, 2> counts{};  // of the first kind, and of the last
  for_each_sample(1, kStrips, [&](const FaintSample& sample) {
    for (int i = 0; i < sample.count; ++i) {
      const int kind = sample.kind[i] - kFirstKind;
      ASSERT_TRUE(kind == 0 || kind == FaintDecade::kKinds - 1);
      ++counts[kind > 0 ? 1 : 0][sample.pixel[i] % Strip::kBlock];
    }
  });
  for (int pixel = 0; pixel < Strip::kBlock; ++pixel) {
    for (const auto& [kind, rate] : {std::pair{0, pixel / 7.5 + 0.25}, {1, 0.75}}) {
      const double expected = rate * kStrips * Strip::kLongest / Strip::kBlock;
      EXPECT_NEAR(counts[kind][pixel], expected, 4 * std::sqrt(expected)) << pixel;
    }
  }
}

TEST(FaintSample, SignalsAreLognormalAndMoveWithTheStepThatHoldsThem) {
  constexpr double kScatter = 0.8;
  FaintSignals signals{{}, false};
  signals.kinds.fill({3, kScatter, 0, 0.01F});
  // The first step has three quarters of the halos.
  std::array steps{sloping_tracers(), sloping_tracers()};
  for (auto& densities : steps[0].densities) {
    for (float& density : densities) density *= 3;
  }
  steps[0].velocity.fill(400);
  steps[1].velocity.fill(-400);
  double count = 0, velocities = 0, lights = 0, squares = 0;
  for_each_sample(1, 4000, [&](FaintSample& sample) {
    sample.find_velocities(steps);
    sample.find_signals(signals);
    for (int i = 0; i < sample.count; ++i, ++count) {
      const double light = 0.5 * sample.signal[i] - 0.01 * sample.velocity[i];
      velocities += sample.velocity[i];
      lights += light;
      squares += light * light;
    }
  });
  // Each within four standard errors of a million halos.
  EXPECT_NEAR(velocities / count, 200, 1.4);
  EXPECT_NEAR(lights / count / (3 * std::exp(kScatter * kScatter / 2)), 1, 0.004);
  EXPECT_NEAR(squares / count / (9 * std::exp(2 * kScatter * kScatter)), 1, 0.014);
}

}  // namespace
}  // namespace pp
