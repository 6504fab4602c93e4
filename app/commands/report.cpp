#include "app/commands/report.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <omp.h>

#include <cmath>

#include "app/commands/warnings.hpp"
#include "app/version.hpp"
#include "maps/paint/painter.hpp"

namespace pp::app {
namespace {

std::string describe_multipoles(const SkyReport& sky) {
  if (sky.ell_min >= sky.ell_max) {
    return fmt::format(
        "No range of ell holds: the box limits it to above {:.0f}, and the pixels or the model to below "
        "{:.0f}.",
        sky.ell_min, sky.ell_max);
  }
  const std::string range = fmt::format("The maps hold for ell = {:.0f} to {:.0f}", sky.ell_min, sky.ell_max);
  if (sky.ell_lattice >= sky.ell_max) return range + ".";
  return fmt::format("{}; above {:.0f}, clustering is partly independent of the found halos.", range,
                     sky.ell_lattice);
}

void report_sources(const Job& job, const Summary& summary) {
  const Settings& s = job.settings;
  for (const std::size_t index : job.source_plugins()) {
    const Plugin& plugin = job.plugins[index];
    const std::string limit = has_counts(plugin) ? "" : fmt::format(" above {:g} Jy", s.output.sources_jy);
    job.log.note(fmt::format("Sources of {}{}: {}", plugin.name(), limit, summary.sources.at(plugin.name())));
  }
}

void report_maps(const Job& job, const Summary& summary) {
  if (summary.maps.empty()) return;
  Log& log = job.log;
  constexpr std::string_view kRow = "  {:<14} {:>11} {:>11} {:>13} {:>10}  {}";
  log.note(fmt::format(kRow, "map", "mean", "rms", "expected mean", "resolved", "unit"));
  const auto number = [](double value) { return fmt::format("{:.4g}", value); };
  for (std::size_t i = 0; i < summary.maps.size(); ++i) {
    const MapReport& map = summary.sky.maps[i];
    const std::string share =
        std::isfinite(map.resolved_share) ? fmt::format("{:.3g}%", 100 * map.resolved_share) : "-";
    log.note(fmt::format(kRow, summary.maps[i].name, number(map.mean), number(map.rms),
                         number(map.expected_mean), share, summary.maps[i].unit));
  }
  log.note(fmt::format("\"Resolved\" is the share of the expected mean that {} halos supply. {}",
                       job.does(kPaint) ? "the catalogue's" : "found",
                       job.settings.sky.unresolved ? "Lighter halos were added."
                                                   : "Lighter halos were not added: see maps.unresolved."));
  auto report = summary.sky.maps.begin();
  for (const Plugin& plugin : job.plugins) {
    for (const MapInfo& map : plugin.maps()) {
      const std::string& why = report++->why_empty;
      if (!why.empty() && !is_silent(job, plugin, map))
        log.warn(fmt::format("the map {} is empty: {}", map.name, why));
    }
  }
}

}  // namespace

std::string describe_range(const LightconeConfig& lightcone) {
  return fmt::format("z = {:g} to {:g}, {}", lightcone.z_min, lightcone.z_max,
                     lightcone.cone.full_sky()
                         ? "whole sky"
                         : fmt::format("a cone of radius {:g} deg", lightcone.cone.radius_deg));
}

std::optional<BoxRepeats> box_repeats(const Job& job) {
  if (!job.does(kCone)) return std::nullopt;
  const LightconeConfig& lightcone = job.settings.lightcone;
  const double near = job.cosmology.distance(lightcone.z_min) / job.box().box;
  const double far = job.cosmology.distance(lightcone.z_max) / job.box().box;
  const double solid_angle = 2 * kPi * (1 - std::cos(lightcone.cone.radius_deg * kDegree));
  return BoxRepeats{far - near, solid_angle / 3 * (far * far * far - near * near * near)};
}

std::string describe_job(const Job& job, int ranks) {
  const Settings& s = job.settings;
  std::string text = fmt::format("ppsky {} on {}", kVersion, counted(ranks, "rank"));
  if (job.request.line.ranks == 0) text += " of " + counted(omp_get_max_threads(), "thread");
  if (job.does(kPaint)) text += "\nCatalogue: " + s.catalog_file.string();
  if (job.does(kField) && !s.periodic) text += fmt::format("\nEndless field, seed {}", s.lattice.seed);
  if (job.does(kLattice)) {
    text += fmt::format("\nLattice: {}^3 cells of {:.3g} Mpc in a box of {:g} Mpc, {}", s.lattice.cells,
                        s.lattice.cell_size(), s.lattice.box,
                        s.lattice.density_file.empty() ? fmt::format("seed {}", s.lattice.seed)
                                                       : "from " + s.lattice.density_file.string());
  }
  if (job.does(kBox)) text += fmt::format("\nPeriodic box at z = {:g}", s.redshift);
  if (job.does(kCone) || job.does(kMaps)) text += "\nLightcone: " + describe_range(s.lightcone);
  if (const std::optional<BoxRepeats> repeats = box_repeats(job); repeats && s.periodic) {
    text += fmt::format("\nThe box repeats {:.3g} times along a line of sight, and {:.3g} times in volume",
                        repeats->along_sight, repeats->in_volume);
  }
  if (job.does(kMaps)) {
    std::vector<std::string> names;
    for (const Plugin& plugin : job.plugins) names.push_back(plugin.name());
    text += fmt::format("\nMaps: {} at {}, from {}", job.maps().size(), s.sky.pixelization().describe(),
                        fmt::join(names, ", "));
  }
  if (job.observation) text += fmt::format("\nBands: {}", fmt::join(s.observe.bands, ", "));
  return text;
}

void report_results(const Job& job, const Summary& summary) {
  Log& log = job.log;
  const SkyReport& sky = summary.sky;
  if (job.does(kBox) || job.does(kCone) || job.does(kPaint)) {
    log.note(fmt::format("Halos: {}{}", sky.halos,
                         sky.drawn_halos > 0 ? fmt::format(", of which {} are drawn", sky.drawn_halos) : ""));
  }
  if (sky.halos == 0 && (job.does(kBox) || job.does(kCone)) && !job.does(kPaint)) {
    log.warn(
        "no halo that these cells resolve has collapsed in this volume; try smaller cells, a lower "
        "redshift or a larger volume");
  }
  if (sky.resolved_mass > 0) {
    const bool ends = sky.resolved_redshift.value_or(HUGE_VAL) < job.settings.lightcone.z_max;
    log.note(fmt::format("Resolved mass: {:.3g} Msun{}", sky.resolved_mass,
                         ends ? fmt::format(", out to z = {:.3g}", *sky.resolved_redshift) : ""));
  }
  report_sources(job, summary);
  report_maps(job, summary);
  if (sky.ell_lattice > 0) log.note(describe_multipoles(sky));
}

}  // namespace pp::app
