#include "maps/background/projection.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"

namespace pp {
namespace {

// Velocities, which multiply the small scales in kSZ, keep their sign for about this far.
constexpr double kSheetSpacing = 150;  // Mpc
constexpr double kFastestFlow = 5000;  // km/s
constexpr std::uint32_t kLineSheets = 1U << 31;

PP_VECTORISED void add_sheet(const Strip::Values& sheet, int count, float weight, float growth,
                             bool with_momentum, StripSample& sample) {
  if (with_momentum) {
#pragma omp simd
    for (int i = 0; i < count; ++i) sample.momentum[i] += weight * growth * sheet[i] * sample.velocity(i);
  }
#pragma omp simd
  for (int i = 0; i < count; ++i) sample.density[i] += weight * sheet[i];
}

PP_VECTORISED void add_scaled(const Strip::Values& values, int count, float weight,
                              float* __restrict pixels) {
  for (int i = 0; i < count; ++i) pixels[i] += weight * values[i];
}

}  // namespace

SightStep::SightStep(const Scene& scene, const Shell& shell, const Interval& distances)
    : range(distances),
      z(scene.cosmology().redshift_at(distances.middle())),
      density_growth(scene.lpt(z).d1 / scene.lpt(shell.z).d1),
      velocity_growth(scene.lpt(z).v1 / scene.lpt(shell.z).v1) {}

ContinuumProjection::ContinuumProjection(const Scene& scene, const Shell& shell,
                                         std::span<const DiffuseSource> sources)
    : scene_(scene) {
  for (const DiffuseSource& source : sources) {
    for (std::size_t map = 0; map < source.plugin().maps().size() && !source.has_lines(); ++map)
      maps_.push_back(source.first_map() + map);
  }
  for (const Interval& range : shell.range.split(shell.longest_step())) {
    step_length_ = range.length();
    const SightStep at(scene, shell, range);
    Step& step = steps_.emplace_back(Step{range.middle(), {}, 0, static_cast<float>(at.density_growth)});
    std::size_t map = 0;
    for (const DiffuseSource& source : sources) {
      if (source.has_lines()) continue;
      for (const Kernel& kernel : source.kernels_at(range.middle())) {
        const Term term{map++, static_cast<float>(kernel.density * at.density_growth * range.length()),
                        static_cast<float>(kernel.momentum * at.velocity_growth * range.length())};
        if (term.density != 0 || term.momentum != 0) step.terms.push_back(term);
        needs_momentum_ = needs_momentum_ || term.momentum != 0;
      }
    }
    empty_ = empty_ && step.terms.empty();
  }

  const auto count = static_cast<double>(steps_.size());
  const double sheets = std::min(count, std::ceil(shell.range.length() / kSheetSpacing));
  const double weight = std::sqrt(shell.range.length() / sheets) / (shell.range.length() / count);
  for (int sheet = 0; sheet < sheets; ++sheet) {
    steps_[static_cast<std::size_t>((sheet + 0.5) * count / sheets)].sheet_weight =
        static_cast<float>(weight);
  }
}

void ContinuumProjection::add(const SnapshotSlice& slice, const SmallScales& small_scales,
                              const PixelSet& pixels, std::span<SkyMap> maps) const {
  std::vector<SmallScales::Sheet> sheets(steps_.size());
  std::vector<double> distances(steps_.size());
  for (std::uint32_t s = 0; s < steps_.size(); ++s) {
    distances[s] = steps_[s].distance;
    sheets[s] = small_scales.sheet(distances[s], s);
  }
  const auto add_group = [&](std::span<const Strip> strips) {
    // In the maps themselves, the rings of a group would compete for the same few sets of the cache.
    std::vector<Strip::Values> sums(strips.size() * maps_.size());
    sum_steps(slice, small_scales, sheets, strips, sums);
    for (std::size_t row = 0; row < sums.size(); ++row) {
      const Strip& strip = strips[row / maps_.size()];
      add_scaled(sums[row], strip.count, 1, maps[maps_[row % maps_.size()]].values.data() + strip.offset);
    }
  };
  for_each_strip_group(pixels, add_group, rings_in(scene_, slice, distances));
}

void ContinuumProjection::sum_steps(const SnapshotSlice& slice, const SmallScales& small_scales,
                                    std::span<const SmallScales::Sheet> sheets, std::span<const Strip> strips,
                                    std::span<Strip::Values> sums) const {
  const std::vector<StripCharts> charts(strips.begin(), strips.end());
  StripSample sample;
  Strip::Values sheet;
  for (std::size_t s = 0; s < steps_.size(); ++s) {
    const Step& step = steps_[s];
    for (std::size_t i = 0; i < strips.size() && !step.terms.empty(); ++i) {
      const Strip& strip = strips[i];
      if (!sample_strip(scene_, slice, strip, step.distance, sample, step_length_)) continue;
      if (step.sheet_weight != 0) {
        small_scales.sample(sheets[s], charts[i], sheet);
        add_sheet(sheet, strip.count, step.sheet_weight, step.growth, needs_momentum_, sample);
      }
      for (const Term& term : step.terms) {
        float* out = sums[i * maps_.size() + term.map].data();
        if (term.density != 0) add_scaled(sample.density, strip.count, term.density, out);
        if (term.momentum != 0) add_scaled(sample.momentum, strip.count, term.momentum, out);
      }
    }
  }
}

LineProjection::LineProjection(const Scene& scene, const Shell& shell, const DiffuseSource& source)
    : scene_(scene), source_(&source) {
  for (const MapInfo& map : source.plugin().maps()) channels_.push_back({map.low_ghz, map.high_ghz});
  const double shift = 1 + kFastestFlow / kSpeedOfLight;
  const Interval heard{channels_.front().low / shift, channels_.back().high * shift};

  std::uint32_t index = kLineSheets;
  for (const Interval& range : shell.range.split(step_length(shell))) {
    Step step{SightStep(scene, shell, range), index++, {}};
    for (std::size_t line = 0; line < source.emission().outputs(); ++line) {
      const Interval band = source.observed_band(line, range);
      const Emissivity emissivity = source.emission().at(range.middle(), line);
      if (band.overlap(heard).length() == 0 || emissivity.faint == 0) continue;
      const double to_kelvin =
          line_brightness(scene.cosmology(), step.step.z, band.middle()) * range.length() / band.length();
      step.terms.push_back({band, emissivity.faint * to_kelvin,
                            emissivity.faint_biased * step.step.density_growth * to_kelvin});
    }
    if (!step.terms.empty()) steps_.push_back(std::move(step));
  }
}

/// A channel sees modes along the sight line too, so steps follow its depth until the snapshot has no more.
double LineProjection::step_length(const Shell& shell) const {
  const double hubble_length = kSpeedOfLight * (1 + shell.z) / scene_.cosmology().hubble(shell.z);
  double depth = shell.longest_step() / 2;
  for (const Interval& channel : channels_)
    depth = std::min(depth, hubble_length * channel.length() / channel.middle());
  return std::max(depth, shell.longest_step() / 4);
}

void LineProjection::add(const SnapshotSlice& slice, const SmallScales& small_scales, const PixelSet& pixels,
                         std::span<SkyMap> maps) const {
  std::vector<SmallScales::Sheet> sheets(steps_.size());
  std::vector<double> distances(steps_.size());
  for (std::size_t s = 0; s < steps_.size(); ++s) {
    distances[s] = steps_[s].step.range.middle();
    sheets[s] = small_scales.sheet(distances[s], steps_[s].index);
  }
  const auto add_group = [&](std::span<const Strip> strips) {
    const std::vector<StripCharts> charts(strips.begin(), strips.end());
    StripSample sample;
    Strip::Values sheet;
    for (std::size_t s = 0; s < steps_.size(); ++s) {
      const double length = steps_[s].step.range.length();
      for (std::size_t i = 0; i < strips.size(); ++i) {
        if (!sample_strip(scene_, slice, strips[i], distances[s], sample, length)) continue;
        small_scales.sample(sheets[s], charts[i], sheet);
        add_sample(steps_[s], strips[i], sample, sheet, maps.subspan(source_->first_map(), channels_.size()));
      }
    }
  };
  for_each_strip_group(pixels, add_group, rings_in(scene_, slice, distances));
}

void LineProjection::add_sample(const Step& step, const Strip& strip, const StripSample& sample,
                                const Strip::Values& sheet, std::span<SkyMap> channels) const {
  const double sheet_weight = 1 / std::sqrt(step.step.range.length());
  const double per_speed = step.step.velocity_growth / kSpeedOfLight;
  for (const Term& term : step.terms) {
    std::size_t first =
        std::ranges::upper_bound(channels_, term.band.low, {}, &Interval::high) - channels_.begin();
    for (int i = 0; i < strip.count; ++i) {
      const double doppler = 1 / (1 + sample.velocity(i) * per_speed);
      const Interval band{term.band.low * doppler, term.band.high * doppler};
      // Brightness temperature is intensity over frequency squared, and the band has narrowed.
      const double brightness = (term.mean + term.density * (sample.density[i] + sheet_weight * sheet[i])) /
                                (doppler * doppler * doppler);
      while (first > 0 && channels_[first - 1].high > band.low) --first;
      while (first < channels_.size() && channels_[first].high <= band.low) ++first;
      for (std::size_t c = first; c < channels_.size() && channels_[c].low < band.high; ++c) {
        const double share = band.overlap(channels_[c]).length() / channels_[c].length();
        channels[c].values[strip.offset + i] += static_cast<float>(brightness * share);
      }
    }
  }
}

}  // namespace pp
