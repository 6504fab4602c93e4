#include "maps/unresolved/faint_sample.hpp"

#include <Random123/threefry.h>
#include <gsl/gsl_cdf.h>

#include <algorithm>
#include <cmath>

namespace pp {
namespace {

constexpr int kTracers = TracerSample::kCount;
constexpr int kBlock = Strip::kBlock;
/// Larger means are drawn in parts, which single precision can sum.
constexpr float kLargestMean = 24;
constexpr int kNormalSteps = 4096;

/// Twelve rounds pass BigCrush.
constexpr int kRounds = 13;

/// Of the normal distribution, at even steps.
const std::vector<float>& normal_quantiles() {
  static const std::vector<float> quantiles = [] {
    std::vector<float> values(kNormalSteps + 1);
    for (int i = 1; i < kNormalSteps; ++i)
      values[i] = static_cast<float>(gsl_cdf_ugaussian_Pinv(1.0 * i / kNormalSteps));
    return values;
  }();
  return quantiles;
}

void make_room(int count, FaintSample& sample) {
  const std::size_t size = count + kMostLanes;
  if (sample.pixel.size() >= size) return;
  for (auto* column : {&sample.pixel, &sample.kind, &sample.tracer}) column->resize(2 * size);
  for (auto* column : {&sample.normal, &sample.depth, &sample.weight, &sample.velocity, &sample.signal})
    column->resize(2 * size);
}

}  // namespace
}  // namespace pp

#define PP_LANES "maps/unresolved/faint_sample_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {

void FaintSample::draw(const FaintKey& key, std::span<const FaintDecade> decades, float pixel_area,
                       const Strip& strip, const TracerSample& tracers) {
  count = 0;
  if (!decades.empty()) PP_BEST(draw_decades)(key, decades, pixel_area, strip, tracers, *this);
  std::fill_n(weight.begin(), count, 1 / pixel_area);
  for (int i = 0; i < count && strip.magnification; ++i) weight[i] *= (*strip.magnification)[pixel[i]];
}

void FaintSample::find_velocities(std::span<const TracerSample> steps) {
  for (int i = 0; i < count; ++i) {
    const auto density = [&](const TracerSample& step) {
      return step.blocks.holds(pixel[i]) ? step.densities[tracer[i]][pixel[i]] : 0;
    };
    float left = 0;
    for (const TracerSample& step : steps) left += depth[i] * density(step);
    velocity[i] = 0;
    for (const TracerSample& step : steps) {
      if (left > 0 && density(step) > 0) velocity[i] = step.velocity[pixel[i]];
      left -= density(step);
    }
  }
}

void FaintSample::find_signals(const FaintSignals& signals) { PP_BEST(set_signals)(signals, *this); }

}  // namespace pp
