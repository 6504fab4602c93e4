#include "maps/unresolved/leg.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

constexpr double kFastestFlow = 5000;  // km/s
constexpr int kTracers = TracerSample::kCount;

bool holds(const Interval& range, double distance) { return distance >= range.low && distance <= range.high; }

/// A flow's share of the speed of light, by which it stretches a wavelength.
float stretch_of(float velocity) {
  constexpr auto kMost = static_cast<float>(0.999 * kFastestFlow);
  return std::min(std::max(velocity, -kMost), kMost) * static_cast<float>(1 / kSpeedOfLight);
}

/// Adds the part of a band of light that each pixel's stretch moves into a channel. Brightness temperature is
/// intensity over frequency squared.
PP_VECTORISED void add_to_channel(const Interval band, const Channels::Channel channel, double brightness,
                                  const Strip::Values& light, const Strip::Values& stretches,
                                  const Blocks blocks, float* __restrict to) {
  // From the band's start, since single precision cannot hold a narrow one's own edges.
  const auto low = static_cast<float>(channel.low - band.low),
             high = static_cast<float>(channel.high - band.low);
  const auto low_ghz = static_cast<float>(channel.low), high_ghz = static_cast<float>(channel.high);
  const auto width = static_cast<float>(band.length());
  const auto scale = static_cast<float>(brightness * channel.per_ghz / band.length());
  for (std::int64_t first = blocks.begin; first < blocks.end; first += Strip::kBlock) {
#pragma omp simd
    for (std::int64_t i = first; i < first + Strip::kBlock; ++i) {
      const float more = stretches[i];
      const float shared = std::min(high + high_ghz * more, width) - std::max(low + low_ghz * more, 0.F);
      to[i] += scale * light[i] * (1 + more) * (1 + more) * std::max(shared, 0.F);
    }
  }
}

}  // namespace
}  // namespace pp

#define PP_LANES "maps/unresolved/leg_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {
namespace {

/// One thread's room to sum a leg along one strip after another.
class Walker {
 public:
  void walk(const Leg& leg, const StripWork& work, std::size_t strip, bool with_momentum) {
    const Blocks blocks = sample_meshes(leg, work, work.strips[strip]);
    if (blocks.empty()) return;
    leg.fine.sample(leg.chart, work.strips[strip], blocks, fine_);
    const std::size_t maps = work.sums.size() / work.strips.size();
    sums_ = work.sums.subspan(strip * maps, maps);
    for (const Leg::Stage& stage : leg.stages) {
      weigh_steps(leg, stage, with_momentum);
      if (stage.targets.empty() || total_.blocks.empty()) continue;
      stage.faint.draw(work.tile, work.places[strip], work.strips[strip], total_, halos_);
      if (with_momentum) halos_.find_velocities(std::span(tracers_).subspan(stage.first, stage.count));
      for (std::size_t target = 0; target < stage.targets.size(); ++target) {
        stage.faint.find_signals(target, halos_);
        leg.has_lines ? add_line(stage, target) : add_continuum(stage, target);
      }
    }
  }

 private:
  /// Returns the blocks that the tile owns in any step.
  Blocks sample_meshes(const Leg& leg, const StripWork& work, const Strip& strip) {
    Blocks blocks;
    for (const Leg::Stage& stage : leg.stages) {
      for (int i = stage.first; i < stage.first + stage.count; ++i) {
        const double distance = leg.steps[i].range.middle();
        matter_[i].blocks = {};
        if (holds(work.distances, distance)) work.meshes.sample(strip, distance, matter_[i]);
        blocks = blocks.joined(matter_[i].blocks);
      }
    }
    return blocks;
  }

  /// Adds the steps' matter to the maps, and sums their tracers.
  void weigh_steps(const Leg& leg, const Leg::Stage& stage, bool with_momentum) {
    Blocks& blocks = total_.blocks = {};
    for (const StripSample& step : std::span(matter_).subspan(stage.first, stage.count))
      blocks = blocks.joined(step.blocks);
    for (Strip::Values& densities : total_.densities)
      std::fill(densities.begin() + blocks.begin, densities.begin() + blocks.end, 0.F);
    for (int i = stage.first; i < stage.first + stage.count; ++i) {
      leg.steps[i].tracers.add(fine_.of_step(i), with_momentum, matter_[i], tracers_[i], total_);
      if (!leg.steps[i].terms.empty()) PP_BEST(add_matter)(leg.steps[i].terms, matter_[i], sums_);
    }
  }

  void add_continuum(const Leg::Stage& stage, std::size_t target) {
    float* to = sums_[stage.targets[target].map];
    const FaintHalos::Smooth& smooth = stage.faint.smooth()[target];
    PP_BEST(add_mixture)(smooth.at_rest, total_, nullptr, to);
    for (const TracerSample& step : std::span(tracers_).subspan(stage.first, stage.count)) {
      if (smooth.moves) PP_BEST(add_mixture)(smooth.per_velocity, step, step.velocity.data(), to);
    }
    for (int i = 0; i < halos_.count; ++i) to[halos_.pixel[i]] += halos_.signal[i];
  }

  void add_line(const Leg::Stage& stage, std::size_t target) {
    const Leg::Target& line = stage.targets[target];
    const Channels& channels = line.source->plugin().channels();
    const std::span<float* const> sums = sums_.subspan(line.map);
    for (int i = 0; i < halos_.count; ++i) {
      const double stretch = 1.0 + stretch_of(halos_.velocity[i]);
      const double flux = halos_.signal[i] * line.brightness * stretch * stretch;
      channels.spread((line.band.high - halos_.depth[i] * line.band.length()) / stretch,
                      stage.widths[halos_.kind[i]], [&](std::size_t c, double per_ghz) {
                        sums[c][halos_.pixel[i]] += static_cast<float>(flux * per_ghz);
                      });
    }

    alignas(64) Strip::Values light{}, stretches;
    PP_BEST(add_mixture)(stage.faint.smooth()[target].at_rest, total_, nullptr, light.data());
    const auto [begin, end] = total_.blocks;
    std::transform(&tracers_[stage.first].velocity[begin], tracers_[stage.first].velocity.data() + end,
                   &stretches[begin], stretch_of);
    const auto [least, most] = std::ranges::minmax(std::span(stretches).subspan(begin, end - begin));
    // With room for rounding, so that a pixel's bits do not depend on its neighbours.
    constexpr double kRounding = 1e-6;
    for (std::size_t c = channels.first_above(line.band.low / (1 + kRounding + most));
         c < channels.size() && channels[c].low * (1 - kRounding + least) < line.band.high; ++c) {
      add_to_channel(line.band, channels[c], line.brightness, light, stretches, total_.blocks, sums[c]);
    }
  }

  std::array<StripSample, FineSlabs::kSteps> matter_;
  std::array<TracerSample, FineSlabs::kSteps> tracers_;
  TracerSample total_;  // of a stage's steps, without a velocity
  FineSample fine_;
  FaintSample halos_;
  std::span<float* const> sums_;
};

}  // namespace

Interval Leg::Stage::reach_of(const Interval& band) const {
  const double flow = kFastestFlow / kSpeedOfLight;
  const double width = kLineCut * widths.back();
  return {band.low / (1 + flow) * (1 - width), band.high / (1 - flow) * (1 + width)};
}

void Leg::mark_maps(const Interval& distances, std::vector<bool>& reached) const {
  for (const Stage& stage : stages) {
    bool is_met = false;
    for (const Step& step : std::span(steps).subspan(stage.first, stage.count)) {
      if (!holds(distances, step.range.middle())) continue;
      is_met = true;
      for (const Term& term : step.terms) reached[term.map] = true;
    }
    for (const Target& target : is_met ? std::span(stage.targets) : std::span<const Target>()) {
      if (!has_lines) {
        reached[target.map] = true;
        continue;
      }
      const Channels& channels = target.source->plugin().channels();
      const Interval shifted = stage.reach_of(target.band);
      for (std::size_t c = channels.first_above(shifted.low);
           c < channels.size() && channels[c].low <= shifted.high; ++c)
        reached[target.map + c] = true;
    }
  }
}

void Leg::add(const StripWork& work, bool with_momentum) const {
  if (work.distances.overlap({steps.front().range.low, steps.back().range.high}).length() == 0) return;
  fine.prefetch();
  Walker walker;
  for (std::size_t strip = 0; strip < work.strips.size(); ++strip)
    walker.walk(*this, work, strip, with_momentum);
}

}  // namespace pp
