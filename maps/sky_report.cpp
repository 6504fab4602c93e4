#include "maps/sky_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

/// Summed ring by ring, in an order that threads do not change.
template <class Term>
double mean_of(const PixelSet& pixels, const std::vector<float>& values, const Term& term) {
  std::vector<double> sums(pixels.runs().size());
  parallel_for(std::ssize(sums), [&](std::int64_t i) {
    const PixelRun& run = pixels.runs()[i];
    double sum = 0;
    for (const float value : std::span(values).subspan(run.offset, run.count)) sum += term(value);
    sums[i] = sum;
  });
  double total = 0;
  for (const double sum : sums) total += sum;
  return sum_all(pixels.comm(), total) / static_cast<double>(std::max<std::int64_t>(1, pixels.global_size()));
}

std::string why_empty(const DiffuseSource& source, std::size_t map, double expected_mean,
                      const Filling& filling, const PixelSet& pixels) {
  if (pixels.global_size() == 0)
    return "no pixel's centre lies in the cone; raise maps.nside or lightcone.radius_deg";
  const MapInfo& info = source.plugin().maps()[map];
  bool heard = !source.has_lines();
  for (std::size_t line = 0; line < source.plugin().lines().size(); ++line) {
    heard = heard ||
            source.observed_band(line, filling.distances).overlap({info.low_ghz, info.high_ghz}).length() > 0;
  }
  if (!heard) {
    return fmt::format(
        "no line falls between {:g} and {:g} GHz from the redshifts lightcone.z_min to lightcone.z_max",
        info.low_ghz, info.high_ghz);
  }
  if (filling.with_unresolved && expected_mean == 0) {
    return fmt::format(
        "the plugin gives no signal from lightcone.z_min to lightcone.z_max; check its min_mass of {:g} Msun "
        "and its other parameters",
        source.plugin().min_mass());
  }
  return fmt::format("no halo above the plugin's min_mass of {:g} Msun shows in these pixels{}",
                     source.plugin().min_mass(),
                     filling.with_unresolved ? "" : ", and maps.unresolved is false, so none was added");
}

}  // namespace

std::vector<MapReport> report_maps(const DiffuseSource& source, const Filling& filling,
                                   const PixelSet& pixels, std::span<const SkyMap> maps) {
  const std::vector<double> all = source.halo_means(filling.distances, &Emissivity::all);
  const std::vector<double> resolved = source.halo_means(filling.distances, &Emissivity::resolved);
  const std::vector<double> matter = source.matter_means(filling.distances);
  std::vector<MapReport> reports(all.size());
  for (std::size_t i = 0; i < reports.size(); ++i) {
    const SkyMap& map = maps[source.first_map() + i];
    MapReport& report = reports[i];
    report.mean = mean_of(pixels, map.values, [](double value) { return value; });
    if (!std::isfinite(report.mean)) {
      throw InputError(fmt::format("plugin '{}': the values of map '{}' are too large for single precision",
                                   source.plugin().name(), map.info.name));
    }
    report.rms = std::sqrt(mean_of(
        pixels, map.values, [&](double value) { return (value - report.mean) * (value - report.mean); }));
    report.expected_mean = all[i] + (filling.with_background ? matter[i] : 0);
    report.resolved_share =
        report.expected_mean == 0
            ? std::numeric_limits<double>::quiet_NaN()
            : (filling.with_background ? resolved[i] : report.mean) / report.expected_mean;
    if (report.mean == 0 && report.rms == 0)
      report.why_empty = why_empty(source, i, report.expected_mean, filling, pixels);
  }
  return reports;
}

}  // namespace pp
