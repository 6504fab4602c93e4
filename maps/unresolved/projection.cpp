#include "maps/unresolved/projection.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

// Velocities, which multiply the small scales in kSZ, keep their sign for about this far.
constexpr double kPatternSpacing = 150;  // Mpc
constexpr double kFastestFlow = 5000;    // km/s
constexpr double kLargestShift = 1 + kFastestFlow / kSpeedOfLight;
constexpr std::uint32_t kFirstLineStep = 1U << 31;

PP_VECTORISED void add_pattern(const Strip::Values& pattern, float weight, bool with_momentum,
                               StripSample& sample) {
  if (with_momentum) {
#pragma omp simd
    for (int i = sample.begin; i < sample.end; ++i)
      sample.momentum[i] += weight * pattern[i] * sample.velocity(i);
  }
#pragma omp simd
  for (int i = sample.begin; i < sample.end; ++i) sample.density[i] += weight * pattern[i] * sample.inside[i];
}

template <class Term>
PP_VECTORISED void add_terms(std::span<const Term> terms, const StripSample& sample,
                             std::span<float* const> sums) {
  const auto add = [&](float weight, const Strip::Values& values, float* __restrict to) {
    for (int block = sample.begin; block < sample.end && weight != 0; block += Strip::kBlock) {
#pragma omp simd
      for (int i = 0; i < Strip::kBlock; ++i) to[block + i] += weight * values[block + i];
    }
  };
  for (const Term& term : terms) {
    add(term.density, sample.density, sums[term.map]);
    add(term.momentum, sample.momentum, sums[term.map]);
    add(term.potential, sample.potential, sums[term.map]);
  }
}

bool holds(const Interval& range, double distance) { return distance >= range.low && distance <= range.high; }

/// A channel sees modes along the sight line too, so steps follow its depth until the meshes have no more.
double line_step(const Cosmology& cosmology, const Shell& shell, std::span<const Interval> channels) {
  const double hubble_length = kSpeedOfLight * (1 + shell.z) / cosmology.hubble(shell.z);
  double depth = shell.longest_step() / 2;
  for (const Interval& channel : channels)
    depth = std::min(depth, hubble_length * channel.length() / channel.middle());
  return std::max(depth, shell.longest_step() / 4);
}

Interval with_flows(const Interval& band) {
  return {band.low / kLargestShift, band.high / (2 - kLargestShift)};
}

}  // namespace

ShellProjection::ShellProjection(const Cosmology& cosmology, const Shell& shell,
                                 std::span<const DiffuseSource> sources)
    : shell_(shell) {
  plan_continuum(cosmology, sources);
  for (const DiffuseSource& source : sources) {
    if (source.has_lines()) plan_lines(cosmology, source);
  }
}

void ShellProjection::plan_continuum(const Cosmology& cosmology, std::span<const DiffuseSource> sources) {
  for (const Interval& range : shell_.range.split(shell_.longest_step())) {
    Step& step = steps_.emplace_back(Step{range.middle(), {}, 0, static_cast<std::uint32_t>(steps_.size())});
    for (const DiffuseSource& source : sources) {
      if (source.has_lines()) continue;
      std::size_t map = source.first_map();
      for (const SightKernel& kernel : source.kernels_at(range.middle())) {
        const Vec3f weights =
            narrow(range.length() * Vec3{kernel.density, kernel.momentum, kernel.potential});
        if (weights != Vec3f{}) step.terms.push_back({map, weights[0], weights[1], weights[2]});
        needs_ = {needs_.momentum || weights[1] != 0, needs_.potential || weights[2] != 0};
        ++map;
      }
    }
  }

  const auto count = static_cast<double>(steps_.size());
  const double patterns = std::min(count, std::ceil(shell_.range.length() / kPatternSpacing));
  const double weight = std::sqrt(shell_.range.length() / patterns) / (shell_.range.length() / count);
  for (int pattern = 0; pattern < patterns; ++pattern) {
    Step& step = steps_[static_cast<std::size_t>((pattern + 0.5) * count / patterns)];
    step.pattern_weight = static_cast<float>(weight * cosmology.growth(cosmology.redshift_at(step.distance)) /
                                             cosmology.growth(shell_.z));
  }
  std::erase_if(steps_, [](const Step& step) { return step.terms.empty(); });
}

void ShellProjection::plan_lines(const Cosmology& cosmology, const DiffuseSource& source) {
  Channels& channels = channels_.emplace_back(Channels{source.first_map(), {}});
  for (const MapInfo& map : source.plugin().maps()) channels.bands.push_back({map.low_ghz, map.high_ghz});
  const Interval heard{channels.bands.front().low, channels.bands.back().high};

  std::uint32_t index = kFirstLineStep;
  for (const Interval& range : shell_.range.split(line_step(cosmology, shell_, channels.bands))) {
    const double z = cosmology.redshift_at(range.middle());
    LineStep step{range.middle(),
                  {},
                  cosmology.growth(z) / cosmology.growth(shell_.z) / std::sqrt(range.length()),
                  index++};
    for (std::size_t line = 0; line < source.emission().outputs(); ++line) {
      const Interval band = source.observed_band(line, range);
      const Emissivity emissivity = source.emission().at(range.middle(), line);
      if (with_flows(band).overlap(heard).length() == 0 || emissivity.faint == 0) continue;
      const double to_kelvin = line_brightness(cosmology, z, band.middle()) * range.length() / band.length();
      step.terms.push_back(
          {channels_.size() - 1, band, emissivity.faint * to_kelvin, emissivity.faint_biased * to_kelvin});
    }
    if (step.terms.empty()) continue;
    line_steps_.push_back(std::move(step));
    needs_.momentum = true;
  }
}

void ShellProjection::mark_maps(const Interval& distances, std::vector<bool>& reached) const {
  for (const Step& step : steps_) {
    if (!holds(distances, step.distance)) continue;
    for (const Term& term : step.terms) reached[term.map] = true;
  }
  for (const LineStep& step : line_steps_) {
    if (!holds(distances, step.distance)) continue;
    for (const LineTerm& term : step.terms) {
      const auto& [first_map, bands] = channels_[term.source];
      const Interval shifted = with_flows(term.band);
      auto channel = std::ranges::lower_bound(bands, shifted.low, {}, &Interval::high);
      for (; channel != bands.end() && channel->low <= shifted.high; ++channel)
        reached[first_map + (channel - bands.begin())] = true;
    }
  }
}

void ShellProjection::set_small_scales(SmallScales small_scales) {
  small_scales_ = std::move(small_scales);
  for (Step& step : steps_) step.placement = small_scales_->placement(step.distance, step.index);
  for (LineStep& step : line_steps_) step.placement = small_scales_->placement(step.distance, step.index);
}

void ShellProjection::add(const StripWork& work) const {
  add_continuum(work);
  StripSample sample;
  Strip::Values pattern;
  for (const LineStep& step : line_steps_) {
    if (!holds(work.distances, step.distance) || !work.meshes.sample(work.strip, step.distance, sample))
      continue;
    small_scales_->sample(step.placement, work.charts, sample.begin, sample.end, pattern);
    // The small scales move with the flow, so the velocity is taken before they are added.
    for (int i = sample.begin; i < sample.end; ++i) {
      sample.momentum[i] = sample.velocity(i);
      sample.density[i] += static_cast<float>(step.pattern_weight) * pattern[i];
    }
    for (const LineTerm& term : step.terms) add_line(term, sample, work.sums);
  }
}

void ShellProjection::add_continuum(const StripWork& work) const {
  StripSample sample;
  Strip::Values pattern;
  for (const Step& step : steps_) {
    if (!holds(work.distances, step.distance) || !work.meshes.sample(work.strip, step.distance, sample))
      continue;
    if (step.pattern_weight != 0) {
      small_scales_->sample(step.placement, work.charts, sample.begin, sample.end, pattern);
      add_pattern(pattern, step.pattern_weight, needs_.momentum, sample);
    }
    add_terms(std::span(step.terms), sample, work.sums);
  }
}

/// The sample's momentum holds the velocity.
void ShellProjection::add_line(const LineTerm& term, const StripSample& sample,
                               std::span<float* const> sums) const {
  constexpr double kWithinShift = 0.999 * kFastestFlow;
  const auto& [first_map, channels] = channels_[term.source];
  std::size_t first =
      std::ranges::upper_bound(channels, term.band.low, {}, &Interval::high) - channels.begin();
  for (int i = sample.begin; i < sample.end; ++i) {
    if (sample.inside[i] == 0) continue;
    const double doppler =
        1 / (1 + std::clamp<double>(sample.momentum[i], -kWithinShift, kWithinShift) / kSpeedOfLight);
    const Interval band{term.band.low * doppler, term.band.high * doppler};
    // Brightness temperature is intensity over frequency squared, and the band has narrowed.
    const double brightness = (term.mean + term.density * sample.density[i]) / (doppler * doppler * doppler);
    while (first > 0 && channels[first - 1].high > band.low) --first;
    while (first < channels.size() && channels[first].high <= band.low) ++first;
    for (std::size_t c = first; c < channels.size() && channels[c].low < band.high; ++c) {
      const double share = band.overlap(channels[c]).length() / channels[c].length();
      sums[first_map + c][i] += static_cast<float>(brightness * share);
    }
  }
}

}  // namespace pp
