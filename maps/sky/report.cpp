#include "maps/sky/report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "maps/sky/unresolved_plan.hpp"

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
    sums[i] = sum * run.area;
  });
  double total = 0;
  for (const double sum : sums) total += sum;
  total = sum_all(pixels.comm(), total);
  return pixels.global_size() == 0 ? 0 : total / area_of(pixels.global_runs());
}

std::string why_empty(const DiffuseSource& source, std::size_t map, double expected_mean,
                      const Filling& filling, const PixelSet& pixels) {
  if (pixels.global_size() == 0)
    return "no pixel's centre lies in the cone; raise maps.nside or lightcone.radius_deg";
  const MapInfo& info = source.plugin().maps()[map];
  const Cosmology& cosmology = *source.plugin().context().cosmology;
  const Interval ghz{info.low_ghz, info.high_ghz};
  if (misses_lines(
          source.plugin(), ghz,
          {cosmology.redshift_at(filling.distances.low), cosmology.redshift_at(filling.distances.high)}))
    return no_line_in(ghz);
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

bool lacks_clusters(const Cosmology& cosmology, const SkySettings& settings) {
  // A box has the mean density, so it lacks the variance of regions of its own size.
  constexpr double kClusterMass = 1e14, kShareOfVariance = 0.1;
  const double box_mass = cosmology.matter_density() * std::pow(settings.lattice.box, 3);
  const double ratio =
      cosmology.sigma(std::clamp(box_mass, kClusterMass, 1e18)) / cosmology.sigma(kClusterMass);
  return settings.periodic && ratio * ratio > kShareOfVariance;
}

bool misses_lines(const Plugin& plugin, const Interval& ghz, const Interval& redshifts) {
  return !plugin.lines().empty() && std::ranges::none_of(plugin.lines(), [&](double rest) {
    return ghz.overlap({rest / (1 + redshifts.high), rest / (1 + redshifts.low)}).length() > 0;
  });
}

std::string no_line_in(const Interval& ghz) {
  return fmt::format(
      "no line falls between {:g} and {:g} GHz from the redshifts lightcone.z_min to lightcone.z_max",
      ghz.low, ghz.high);
}

void report_limits(const Cosmology& cosmology, const SkySettings& settings, const UnresolvedPlan* plan,
                   SkyReport& report) {
  constexpr double kLastMeasured = 8000;  // in docs/small_scales.md
  report.ell_max = std::min(2.0 * static_cast<double>(settings.maps.pixelization().nside()), kLastMeasured);
  if (plan == nullptr) return;
  if (lacks_clusters(cosmology, settings)) {
    // The catalogue then lacks halos that the expected mean counts on, and the rest of a map does not.
    for (MapReport& map : report.maps)
      map.resolved_share = std::max(map.resolved_share + map.mean / map.expected_mean - 1, 0.0);
  }
  const Interval& distances = plan->distances;
  const double box = settings.lattice.box;
  report.ell_min = settings.periodic ? 2 * kPi / box * distances.high : 2;
  if (settings.halos.spheres == Spheres::kLattice)
    report.resolved_mass = resolved_mass(plan->census, std::pow(box, 3));
  // A map's clustering comes from around this redshift, unless the run does not reach it.
  constexpr double kTypicalRedshift = 1;
  const double typical = std::clamp(cosmology.distance(kTypicalRedshift), distances.low, distances.high);
  const Shell& shell =
      *std::ranges::lower_bound(plan->shells, typical, {}, [](const Shell& s) { return s.range.high; });
  report.ell_lattice = kTaperStart * shell.k_cut * typical;
}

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
