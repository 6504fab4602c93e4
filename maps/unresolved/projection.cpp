#include "maps/unresolved/projection.hpp"

#include <algorithm>
#include <cmath>

#include "maps/host/lines.hpp"
#include "maps/unresolved/line_steps.hpp"

namespace pp {
namespace {

/// A pixel of a map without channels samples each kind of faint halo at most about once, and so a few in each
/// decade.
constexpr double kContinuumDepth = 10000;  // Mpc
constexpr double kChannelsInDepth = 2;

bool emits(std::span<const FaintKind> kinds, std::size_t output, double FaintKind::Signal::*term) {
  return std::ranges::any_of(kinds, [&](const FaintKind& kind) { return kind.signals[output].*term != 0; });
}

double heaviest_of(std::span<const FaintKind> kinds) {
  int kind = FaintKind::kCount - 1;
  while (kind > 0 && kinds[kind].count == 0) --kind;
  return FaintKind::mass_of(kind);
}

}  // namespace

ShellProjection::ShellProjection(const TileSource& tiles, const Shell& shell,
                                 std::vector<const DiffuseSource*> sources)
    : tiles_(&tiles), shell_(shell), sources_(std::move(sources)) {
  for (Leg& leg : add_legs(shell_.longest_step())) plan_continuum(leg);
  for (const DiffuseSource* source : sources_) {
    if (source->has_lines()) plan_lines(*source);
  }
  bool has_halos = false;
  for (Leg& leg : legs_) {
    has_halos = has_halos ||
                std::ranges::any_of(leg.stages, [](const auto& stage) { return !stage.targets.empty(); });
    const bool has_matter =
        std::ranges::any_of(leg.steps, [](const auto& step) { return !step.terms.empty(); });
    std::erase_if(leg.stages, [&](const Leg::Stage& stage) { return !has_matter && stage.targets.empty(); });
  }
  std::erase_if(legs_, [](const Leg& leg) { return leg.stages.empty(); });
  if (!has_halos) shell_.peaks = 0;  // which saves their mesh
}

std::span<Leg> ShellProjection::add_legs(double longest) {
  const std::size_t before = legs_.size();
  constexpr double kRounding = 1e-6;  // Mpc
  for (double from = shell_.range.low; from + kRounding < shell_.range.high;) {
    const FineChart chart = FineField::chart_at(*tiles_, shell_.level, from + kRounding);
    const std::vector<Interval> steps =
        Interval{from, std::min(chart.range.high, shell_.range.high)}.split(longest);
    for (std::size_t i = 0; i < steps.size(); ++i) {
      if (i % FineSlabs::kSteps == 0) legs_.push_back({chart, {}});
      legs_.back().steps.push_back({steps[i]});
    }
    from = steps.back().high;
  }
  return std::span(legs_).subspan(before);
}

void ShellProjection::plan_continuum(Leg& leg) {
  leg.pixel_depth = kContinuumDepth;
  Leg::Stage& stage = leg.stages.emplace_back(Leg::Stage{
      {leg.steps.front().range.low, leg.steps.back().range.high}, 0, static_cast<int>(leg.steps.size())});
  for (const DiffuseSource* source : sources_) {
    if (source->has_lines()) continue;
    // Halos' profiles stand for part of the fine field, whose power is mostly near the cells' Nyquist wave.
    const std::vector<double> in_halos = source->emission().share_in_halos(
        source->plugin(), stage.range.middle(), kPi / tiles_->grid(shell_.level).cell);
    for (Leg::Step& step : leg.steps) {
      const MatterResponse matter =
          source->plugin().matter_response(tiles_->cosmology().redshift_at(step.range.middle()));
      for (std::size_t map = 0; map < matter.at_rest.size(); ++map) {
        const Vec3f weights = narrow(step.range.length() * Vec3{matter.at_rest[map], matter.per_velocity[map],
                                                                matter.per_potential[map]});
        if (weights != Vec3f{})
          step.terms.push_back({source->first_map() + map, weights[0], weights[1], weights[2],
                                static_cast<float>(1 - in_halos[map])});
        needs_ |= {weights[1] != 0, weights[2] != 0};
      }
    }
    const std::vector<FaintKind> kinds = source->emission().faint_in(stage.range, stage.count);
    for (std::size_t map = 0; map < source->emission().outputs(); ++map) {
      const bool moves = emits(kinds, map, &FaintKind::Signal::per_velocity);
      if (moves || emits(kinds, map, &FaintKind::Signal::squares))
        stage.targets.push_back({source, map, source->first_faint_map() + map});
      needs_.momentum = needs_.momentum || moves;
    }
  }
}

void ShellProjection::plan_lines(const DiffuseSource& source) {
  const Cosmology& cosmology = tiles_->cosmology();
  const std::vector<MapInfo>& channels = source.plugin().maps();
  const Interval heard{channels.front().low_ghz, channels.back().high_ghz};
  const LineSteps steps(*tiles_, shell_, source.plugin());
  cost_ += steps.cost;
  for (Leg& leg : add_legs(steps.longest)) {
    leg.has_lines = true;
    leg.pixel_depth = kChannelsInDepth * std::max(steps.depth, steps.longest);
    for (int i = 0; i < std::ssize(leg.steps); ++i) {
      Leg::Stage& stage = leg.stages.emplace_back(Leg::Stage{leg.steps[i].range, i, 1});
      const double z = cosmology.redshift_at(stage.range.middle());
      const std::vector<FaintKind> kinds = source.emission().faint_in(stage.range, 1);
      for (int kind = 0; kind < FaintKind::kCount && FaintKind::mass_of(kind) <= heaviest_of(kinds); ++kind)
        stage.widths.push_back(
            static_cast<float>(line_width(source.plugin().context(), FaintKind::mass_of(kind), z)));
      for (std::size_t line = 0; line < source.emission().outputs(); ++line) {
        const Interval band = source.observed_band(line, stage.range);
        if (stage.reach_of(band).overlap(heard).length() == 0 ||
            !emits(kinds, line, &FaintKind::Signal::at_rest))
          continue;
        stage.targets.push_back(
            {&source, line, source.first_map(), band, line_brightness(cosmology, z, band.middle())});
        needs_.momentum = true;
      }
    }
  }
}

TracerKinds ShellProjection::kinds_in(const FineChart& chart) const {
  const Interval range = chart.range.overlap(shell_.range);
  const double heaviest = heaviest_of(sources_.front()->emission().faint_in(range, 1));
  return TracerKinds::of(tiles_->cosmology(), tiles_->cosmology().redshift_at(range.middle()), heaviest);
}

FaintHalos ShellProjection::faint_halos_of(const Leg& leg, const Leg::Stage& stage) const {
  std::vector<FaintHalos::Source> sources;
  const DiffuseSource* last = nullptr;
  for (const Leg::Target& target : stage.targets) {
    if (std::exchange(last, target.source) != target.source)
      sources.push_back({last->emission().faint_in(stage.range, stage.count), {}});
    sources.back().outputs.push_back(target.output);
  }
  const double pixel_area = std::pow(shell_.pixel_mpc / shell_.range.middle(), 2);
  return {sources,
          leg.steps[stage.first].tracers,
          {tiles_->seed(), stage.range.low, leg.has_lines, stage.range.length() / stage.count,
           1 / (pixel_area * leg.pixel_depth)}};
}

std::vector<std::span<Leg>> ShellProjection::legs_by_chart() {
  std::vector<std::span<Leg>> charts;
  for (auto first = legs_.begin(), end = first; first != legs_.end(); first = end) {
    end = std::find_if(first, legs_.end(),
                       [&](const Leg& leg) { return leg.chart.range.low != first->chart.range.low; });
    charts.emplace_back(first, end);
  }
  return charts;
}

void ShellProjection::add_tracers(const DensitySurvey& survey) {
  for (const std::span<Leg> legs : legs_by_chart()) {
    const TracerKinds kinds = kinds_in(legs.front().chart);
    for (Leg& leg : legs) {
      for (Leg::Step& step : leg.steps)
        step.tracers = Tracers(tiles_->cosmology(), shell_, survey, kinds, step.range.middle());
      for (Leg::Stage& stage : leg.stages) stage.faint = faint_halos_of(leg, stage);
    }
  }
}

void ShellProjection::add_slabs(std::span<Leg> legs, const FineField& fine) const {
  const FineChart& chart = legs.front().chart;
  const MovedFine moved(chart, chart.range.overlap(shell_.range), kinds_in(chart).laws_in(fine));
  for (Leg& leg : legs) {
    std::vector<Interval> ranges(leg.steps.size());
    std::ranges::transform(leg.steps, ranges.begin(), &Leg::Step::range);
    leg.fine = FineSlabs(moved, ranges, shell_.pixel_mpc / shell_.range.middle(), needs_.momentum);
  }
}

}  // namespace pp
