#include "maps/unresolved/projection.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/simd.hpp"
#include "maps/host/lines.hpp"

namespace pp {
namespace {

constexpr double kFastestFlow = 5000;  // km/s
/// A pixel of a map without channels samples each kind of faint halo at most about once, and so a few in each
/// decade.
constexpr double kContinuumDepth = 10000;  // Mpc
constexpr double kChannelsInDepth = 2;

inline void add_scaled(float weight, const Strip::Values& values, const StripSample& sample,
                       float* __restrict to) {
  for (int block = sample.begin; block < sample.end && weight != 0; block += Strip::kBlock) {
#pragma omp simd
    for (int i = 0; i < Strip::kBlock; ++i) to[block + i] += weight * values[block + i];
  }
}

template <class Term>
PP_VECTORISED void add_matter(std::span<const Term> terms, const StripSample& sample,
                              std::span<float* const> sums) {
  for (const Term& term : terms) {
    add_scaled(term.density, sample.density, sample, sums[term.map]);
    add_scaled(term.momentum, sample.momentum, sample, sums[term.map]);
    add_scaled(term.potential, sample.potential, sample, sums[term.map]);
  }
}

PP_VECTORISED void add_smooth(const FaintHalos::Smooth smooth, const StripSample& sample,
                              const TracerSample& tracers, float* __restrict to) {
  const auto mixed = [&](const std::array<float, TracerSample::kCount>& weights, int i) {
    return weights[0] * tracers.densities[0][i] + weights[1] * tracers.densities[1][i] +
           weights[2] * tracers.densities[2][i] + weights[3] * tracers.densities[3][i];
  };
  const bool moves = smooth.per_velocity != decltype(smooth.per_velocity){};
  for (int block = sample.begin; block < sample.end; block += Strip::kBlock) {
#pragma omp simd
    for (int i = block; i < block + Strip::kBlock; ++i) to[i] += mixed(smooth.at_rest, i);
    if (!moves) continue;
#pragma omp simd
    for (int i = block; i < block + Strip::kBlock; ++i)
      to[i] += mixed(smooth.per_velocity, i) * tracers.velocity[i];
  }
}

bool holds(const Interval& range, double distance) { return distance >= range.low && distance <= range.high; }

bool emits(std::span<const FaintKind> kinds, std::size_t output, double FaintKind::Signal::*term) {
  return std::ranges::any_of(kinds, [&](const FaintKind& kind) { return kind.signals[output].*term != 0; });
}

double heaviest_of(std::span<const FaintKind> kinds) {
  int kind = FaintKind::kCount - 1;
  while (kind > 0 && kinds[kind].count == 0) --kind;
  return FaintKind::mass_of(kind);
}

double doppler_factor(float velocity) {
  return 1 / (1 + std::clamp<double>(velocity, -0.999 * kFastestFlow, 0.999 * kFastestFlow) / kSpeedOfLight);
}

}  // namespace

ShellProjection::ShellProjection(const TileSource& tiles, const Shell& shell,
                                 std::span<const DiffuseSource> sources)
    : tiles_(&tiles), shell_(shell), sources_(sources) {
  plan_continuum();
  for (const DiffuseSource& source : sources) {
    if (source.has_lines()) plan_lines(source);
  }
  for (Sweep& sweep : sweeps_)
    std::erase_if(sweep.steps, [](const Step& step) { return step.terms.empty() && step.targets.empty(); });
  std::erase_if(sweeps_, [](const Sweep& sweep) { return sweep.steps.empty(); });
}

std::vector<ShellProjection::Step> ShellProjection::steps_of(double longest) const {
  std::vector<Step> steps;
  constexpr double kRounding = 1e-6;  // Mpc
  for (double from = shell_.range.low; from + kRounding < shell_.range.high; from = steps.back().range.high) {
    const FineChart chart = FineField::chart_at(*tiles_, shell_.level, from + kRounding);
    for (const Interval& range : Interval{from, std::min(chart.range.high, shell_.range.high)}.split(longest))
      steps.push_back({range, chart});
  }
  return steps;
}

void ShellProjection::plan_continuum() {
  for (Step& step :
       sweeps_.emplace_back(Sweep{false, kContinuumDepth, steps_of(shell_.longest_step())}).steps) {
    const double z = tiles_->cosmology().redshift_at(step.range.middle());
    for (const DiffuseSource& source : sources_) {
      if (source.has_lines()) continue;
      const MatterResponse matter = source.plugin().matter_response(z);
      const std::vector<FaintKind> kinds = source.emission().faint_at(step.range.middle());
      for (std::size_t map = 0; map < matter.at_rest.size(); ++map) {
        const Vec3f weights = narrow(step.range.length() * Vec3{matter.at_rest[map], matter.per_velocity[map],
                                                                matter.per_potential[map]});
        if (weights != Vec3f{})
          step.terms.push_back({source.first_map() + map, weights[0], weights[1], weights[2]});
        const bool moves = emits(kinds, map, &FaintKind::Signal::per_velocity);
        if (moves || emits(kinds, map, &FaintKind::Signal::squares))
          step.targets.push_back({&source, map, source.first_faint_map() + map});
        needs_ = {needs_.momentum || weights[1] != 0 || moves, needs_.potential || weights[2] != 0};
      }
    }
  }
}

void ShellProjection::plan_lines(const DiffuseSource& source) {
  const Cosmology& cosmology = tiles_->cosmology();
  const std::vector<MapInfo>& channels = source.plugin().maps();
  const Interval heard{channels.front().low_ghz, channels.back().high_ghz};
  double depth = HUGE_VAL;
  for (const MapInfo& channel : channels) {
    const Interval band{channel.low_ghz, channel.high_ghz};
    depth = std::min(
        depth, kSpeedOfLight * (1 + shell_.z) / cosmology.hubble(shell_.z) * band.length() / band.middle());
  }
  // A channel sees modes along the sight line too, so steps follow its depth until the fine field has no
  // more.
  const double longest =
      std::max(std::min(depth, shell_.longest_step()) / 2, FineField::cell_of(*tiles_, shell_.level));
  for (Step& step :
       sweeps_.emplace_back(Sweep{true, kChannelsInDepth * std::max(depth, longest), steps_of(longest)})
           .steps) {
    const double z = cosmology.redshift_at(step.range.middle());
    const std::vector<FaintKind> kinds = source.emission().faint_at(step.range.middle());
    for (int kind = 0; kind < FaintKind::kCount && FaintKind::mass_of(kind) <= heaviest_of(kinds); ++kind)
      step.widths.push_back(
          static_cast<float>(line_width(source.plugin().context(), FaintKind::mass_of(kind), z)));
    for (std::size_t line = 0; line < source.emission().outputs(); ++line) {
      const Interval band = source.observed_band(line, step.range);
      if (reach_of(step, band).overlap(heard).length() == 0 ||
          !emits(kinds, line, &FaintKind::Signal::at_rest))
        continue;
      step.targets.push_back(
          {&source, line, source.first_map(), band, line_brightness(cosmology, z, band.middle())});
      needs_.momentum = true;
    }
  }
}

/// The frequencies to which flows and widths can take a band.
Interval ShellProjection::reach_of(const Step& step, const Interval& band) {
  const double flow = kFastestFlow / kSpeedOfLight;
  const double width = kLineCut * step.widths.back();
  return {band.low / (1 + flow) * (1 - width), band.high / (1 - flow) * (1 + width)};
}

void ShellProjection::mark_maps(const Interval& distances, std::vector<bool>& reached) const {
  for (const Sweep& sweep : sweeps_) {
    for (const Step& step : sweep.steps) {
      if (!holds(distances, step.range.middle())) continue;
      for (const Term& term : step.terms) reached[term.map] = true;
      for (const Target& target : step.targets) {
        if (!sweep.has_lines) {
          reached[target.map] = true;
          continue;
        }
        const std::vector<MapInfo>& channels = target.source->plugin().maps();
        const Interval shifted = reach_of(step, target.band);
        auto channel = std::ranges::lower_bound(channels, shifted.low, {}, &MapInfo::high_ghz);
        for (; channel != channels.end() && channel->low_ghz <= shifted.high; ++channel)
          reached[target.map + (channel - channels.begin())] = true;
      }
    }
  }
}

TracerKinds ShellProjection::kinds_in(const FineChart& chart, const FineField& fine) const {
  const Interval range = chart.range.overlap(shell_.range);
  double heaviest = FaintKind::mass_of(0);
  for (const DiffuseSource& source : sources_)
    heaviest = std::max(heaviest, heaviest_of(source.emission().faint_at(range.middle())));
  return TracerKinds::of(tiles_->cosmology(), fine, chart, range, heaviest);
}

void ShellProjection::prepare(const DensitySurvey& survey, const FineField& fine) {
  const double pixel_area = std::pow(shell_.pixel_mpc / shell_.range.middle(), 2);
  for (Sweep& sweep : sweeps_) {
    std::optional<TracerKinds> kinds;
    for (Step& step : sweep.steps) {
      if (!kinds || kinds->fine.chart().range.low != step.chart.range.low) kinds = kinds_in(step.chart, fine);
      step.tracers = Tracers(tiles_->cosmology(), shell_, survey, *kinds, step.range);
      std::vector<FaintHalos::Source> sources;
      const DiffuseSource* last = nullptr;
      for (const Target& target : step.targets) {
        if (std::exchange(last, target.source) != target.source)
          sources.push_back({last->emission().faint_at(step.range.middle()), {}});
        sources.back().outputs.push_back(target.output);
      }
      step.faint =
          FaintHalos(sources, step.tracers, step.range.length(), 1 / (pixel_area * sweep.pixel_depth));
    }
  }
}

void ShellProjection::add(const StripWork& work) const {
  for (const Sweep& sweep : sweeps_) add_sweep(sweep, work);
}

void ShellProjection::add_sweep(const Sweep& sweep, const StripWork& work) const {
  StripSample sample;
  TracerSample tracers;
  if (!needs_.momentum) tracers.velocity.fill(0);
  thread_local std::vector<FaintHalos::Halo> halos;
  thread_local std::vector<StripChart> charts(StripWork::kMostStrips);
  thread_local std::vector<FaintStreams> streams(StripWork::kMostStrips);
  for (std::size_t i = 0; i < work.strips.size(); ++i) {
    charts[i].forget();
    streams[i].start(tiles_->seed(), shell_, work.tile, work.places[i], sweep.has_lines ? 1 : 0);
  }
  const std::size_t maps = work.sums.size() / work.strips.size();
  for (const Step& step : sweep.steps) {
    const double distance = step.range.middle();
    for (std::size_t i = 0; i < work.strips.size() && holds(work.distances, distance); ++i) {
      const Strip& strip = work.strips[i];
      if (!work.meshes.sample(strip, distance, sample)) continue;
      charts[i].place(step.chart, strip);
      step.tracers.sample(charts[i], needs_.momentum, sample, tracers);
      step.faint.draw(strip, sample, tracers, streams[i], halos);
      const std::span<float* const> sums = work.sums.subspan(i * maps, maps);
      if (!sweep.has_lines) add_continuum(step, sample, tracers, halos, sums);
      for (std::size_t target = 0; target < step.targets.size() && sweep.has_lines; ++target)
        add_line(step, target, sample, tracers, halos, sums);
    }
  }
}

void ShellProjection::add_continuum(const Step& step, const StripSample& sample, const TracerSample& tracers,
                                    std::span<const FaintHalos::Halo> halos, std::span<float* const> sums) {
  add_matter(std::span(step.terms), sample, sums);
  for (std::size_t target = 0; target < step.targets.size(); ++target) {
    float* to = sums[step.targets[target].map];
    add_smooth(step.faint.smooth()[target], sample, tracers, to);
    for (const FaintHalos::Halo& halo : halos)
      to[halo.pixel] += step.faint.signal(halo.kind, target).of(halo, tracers.velocity[halo.pixel]);
  }
}

void ShellProjection::add_line(const Step& step, std::size_t target, const StripSample& sample,
                               const TracerSample& tracers, std::span<const FaintHalos::Halo> halos,
                               std::span<float* const> sums) {
  const Target& line = step.targets[target];
  const std::vector<MapInfo>& channels = line.source->plugin().maps();
  sums = sums.subspan(line.map);
  for (const FaintHalos::Halo& halo : halos) {
    const double doppler = doppler_factor(tracers.velocity[halo.pixel]);
    // Brightness temperature is intensity over frequency squared.
    const double flux =
        step.faint.signal(halo.kind, target).of(halo, 0) * line.brightness / (doppler * doppler);
    spread_line(
        channels, doppler * std::lerp(line.band.high, line.band.low, halo.depth), step.widths[halo.kind],
        [&](std::size_t c, double per_ghz) { sums[c][halo.pixel] += static_cast<float>(flux * per_ghz); });
  }

  alignas(64) Strip::Values smooth{};
  add_smooth(step.faint.smooth()[target], sample, tracers, smooth.data());
  std::size_t first =
      std::ranges::upper_bound(channels, line.band.low, {}, &MapInfo::high_ghz) - channels.begin();
  for (int i = sample.begin; i < sample.end; ++i) {
    if (smooth[i] == 0) continue;
    const double doppler = doppler_factor(tracers.velocity[i]);
    const Interval band{line.band.low * doppler, line.band.high * doppler};
    const double brightness = smooth[i] * line.brightness / (doppler * doppler * band.length());
    while (first > 0 && channels[first - 1].high_ghz > band.low) --first;
    while (first < channels.size() && channels[first].high_ghz <= band.low) ++first;
    for (std::size_t c = first; c < channels.size() && channels[c].low_ghz < band.high; ++c) {
      const Interval channel{channels[c].low_ghz, channels[c].high_ghz};
      sums[c][i] += static_cast<float>(brightness * band.overlap(channel).length() / channel.length());
    }
  }
}

}  // namespace pp
