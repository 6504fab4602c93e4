#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "app/analysis/stated_cone.hpp"
#include "app/analysis/stats.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/statistics/mass_function.hpp"
#include "libpp/statistics/point_power.hpp"

namespace pp {
namespace {

using Json = nlohmann::ordered_json;

constexpr double kDefaultBiasKMax = 0.04;
constexpr double kBinDex = 0.1;
constexpr double kShellDepth = 0.25;  // in redshift

/// The statistics of one catalogue, each from one pass over its file.
class CatalogReport {
 public:
  CatalogReport(const StatsJob& job, Sample& sample, std::string label)
      : job_(job),
        sample_(sample),
        label_(std::move(label)),
        min_mass_(job.options.min_mass > 0 ? job.options.min_mass
                                           : sample.resolved_mass().value_or(sample.lightest())) {}

  Json mass_function(const SurveyVolume& volume) {
    Histogram histogram(mass_steps(min_mass_, std::min(sample_.lightest(), min_mass_),
                                   std::max(sample_.heaviest(), min_mass_), kBinDex));
    count_ = 0;
    sample_.stream([&](std::span<const Halo> halos) {
      for (const Halo& halo : halos) histogram.add(halo.mass);
      count_ += std::ranges::count_if(halos, [&](const Halo& halo) { return chosen(halo); });
    });
    histogram.sum_over(job_.comm);
    count_ = sum_all(job_.comm, count_);

    TextTable table(
        "Bins of M200m (Msun): dn/dln M per comoving Mpc^3 with its error, and that of Tinker et al.\n"
        "(2008) averaged over the bin; then the number at or above mass_low, Tinker's, and their ratio.",
        {"mass_low", "mass", "halos", "dn_dlnm", "error", "tinker", "above", "tinker_above", "ratio"});
    const double scale = 1 / (volume.total() * kBinDex * std::log(10.0));
    std::vector<double> ratio_errors;
    auto above = static_cast<double>(sample_.size());
    for (std::size_t i = 0; i < histogram.counts().size(); ++i) {
      const double low = histogram.edges()[i], high = histogram.edges()[i + 1], halos = histogram.counts()[i];
      const double expected = volume.expected_above(job_.cosmology, low);
      const double in_bin = expected - volume.expected_above(job_.cosmology, high);
      table.add_row({low, std::sqrt(low * high), halos, halos * scale, error_of(halos, volume, low) * scale,
                     in_bin * scale, above, expected, above / expected});
      ratio_errors.push_back(error_of(above, volume, low) / expected);
      above -= halos;
    }
    write_mass_function(table, ratio_errors);

    const double expected = volume.expected_above(job_.cosmology, min_mass_);
    const auto count = static_cast<double>(count_);
    job_.findings.print(fmt::format("  above {:.4g} Msun", min_mass_),
                        fmt::format("{}: {:.3f} +- {:.3f} of Tinker 2008", count_, count / expected,
                                    error_of(count, volume, min_mass_) / expected));
    return {
        {"min_mass", min_mass_}, {"above", count_}, {"tinker_above", expected}, {"volume", volume.total()}};
  }

  /// After mass_function(), which counts the sample.
  Json power(double box, double z) {
    if (count_ == 0) {
      job_.monitor.warn(sample_.file() +
                        " has no halo that heavy, so no power spectrum; lower analysis.min_mass");
      return Json::object();
    }
    const ModePower measured = measure_power(box);
    const double growth = job_.cosmology.growth(z), shot = box * box * box / static_cast<double>(count_);
    const ModePower linear =
        measured.of_model([&](double k) { return growth * growth * job_.cosmology.power()(k); });
    const double tinker = mean_bias_above(job_.cosmology, min_mass_, z);
    const auto bias_of = [&](const PowerBand& halos, const PowerBand& matter) {
      const double bias = std::sqrt((halos.power - shot) / matter.power);
      return std::pair(bias, halos.power / matter.power / bias / std::sqrt(2 * halos.modes));
    };

    TextTable table(
        fmt::format("The {} halos above {:.6g} Msun. k is in 1/Mpc and power in Mpc^3, less a shot noise "
                    "of {:.7g}.\nErrors are Gaussian. linear is matter's; tinker is the bias of Tinker "
                    "et al. (2010).",
                    count_, min_mass_, shot),
        {"k", "modes", "power", "error", "linear", "bias", "bias_error", "tinker"});
    const auto bands = measured.bands(), matter = linear.bands();
    for (std::size_t i = 0; i < bands.size(); ++i) {
      const auto [bias, error] = bias_of(bands[i], matter[i]);
      table.add_row({bands[i].k, bands[i].modes, bands[i].power - shot,
                     bands[i].power * std::sqrt(2 / bands[i].modes), matter[i].power, bias, error, tinker});
    }
    write_power(table);

    // A small box has no modes below the default limit, so that limit rises to hold its longest.
    const double wanted =
        job_.options.k_max > 0 ? job_.options.k_max : std::max(kDefaultBiasKMax, bands[1].k);
    const double k_max = std::min(wanted, measured.k_limit());
    const auto [bias, error] = bias_of(measured.band(0, k_max), linear.band(0, k_max));
    const std::string found =
        std::isnan(bias) ? "lost in shot noise" : fmt::format("{:.3f} +- {:.3f}", bias, error);
    job_.findings.print(fmt::format("  bias, k < {:.3g}/Mpc", k_max),
                        fmt::format("{}; Tinker 2010 gives {:.3f}", found, tinker));
    return {{"shot_noise", shot},
            {"k_max", k_max},
            {"bias", bias},
            {"bias_error", error},
            {"tinker_bias", tinker}};
  }

  void redshift_shells(const LightconeConfig& lightcone) {
    const double depth = lightcone.z_max - lightcone.z_min;
    const int shells = std::clamp(static_cast<int>(std::ceil(depth / kShellDepth - 1e-6)), 4, 100);
    std::vector<double> edges(shells + 1);
    for (int i = 0; i <= shells; ++i) edges[i] = lightcone.z_min + depth * i / shells;
    Histogram histogram(edges);
    sample_.stream([&](std::span<const Halo> halos) {
      for (const Halo& halo : halos) {
        if (chosen(halo)) histogram.add(halo.redshift);
      }
    });
    histogram.sum_over(job_.comm);

    TextTable table(fmt::format("Halos above {:.6g} Msun in shells, beside Tinker et al. (2008).", min_mass_),
                    {"z_low", "z_high", "z", "halos", "error", "tinker", "ratio"});
    for (int i = 0; i < shells; ++i) {
      const double halos = histogram.counts()[i];
      const auto shell = SurveyVolume::lightcone(job_.cosmology, lightcone.cone, edges[i], edges[i + 1]);
      const double expected = shell.expected_above(job_.cosmology, min_mass_);
      table.add_row({edges[i], edges[i + 1], (edges[i] + edges[i + 1]) / 2, halos,
                     error_of(halos, shell, min_mass_), expected, halos / expected});
    }
    job_.findings.table(label_ + "_redshifts", table);
    job_.findings.figure(
        label_ + "_redshifts",
        {{fmt::format("Halos above {:.3g} Msun", min_mass_),
          Axis("redshift"),
          Axis("halos in a shell", Axis::Scale::kLog),
          {{label_, Mark::kPoints, table.column("z"), table.column("halos"), table.column("error")},
           {"Tinker 2008", Mark::kLine, table.column("z"), table.column("tinker")}}}});
  }

 private:
  bool chosen(const Halo& halo) const { return halo.mass >= static_cast<float>(min_mass_); }

  /// Poisson's, where the copies of a halo in a repeated box count as one.
  double error_of(double halos, const SurveyVolume& volume, double mass) const {
    const std::optional<double> box = repeated_box(sample_.info().header);
    return std::sqrt(halos * (box ? volume.copies_above(job_.cosmology, mass, *box) : 1));
  }

  ModePower measure_power(double box) {
    PointGrid grid(job_.comm, box, grid_for(job_.options, box));
    sample_.stream([&](std::span<const Halo> halos) {
      std::vector<Vec3f> points;
      for (const Halo& halo : halos) {
        if (chosen(halo)) points.push_back(halo.position);
      }
      grid.add(points);
    });
    return std::move(grid).power(static_cast<double>(count_));
  }

  void write_mass_function(const TextTable& table, const std::vector<double>& errors) const {
    const Axis masses("M200m (Msun)", Axis::Scale::kLog);
    const auto mass = table.column("mass"), ratio = table.column("ratio");
    job_.findings.table(label_ + "_mass_function", table);
    job_.findings.figure(label_ + "_mass_function",
                         {{"Mass function",
                           masses,
                           Axis("dn/dln M (1/Mpc^3)", Axis::Scale::kLog),
                           {{label_, Mark::kPoints, mass, table.column("dn_dlnm"), table.column("error")},
                            {"Tinker 2008", Mark::kLine, mass, table.column("tinker")}}},
                          {"Cumulative, over Tinker 2008",
                           masses,
                           Axis("ratio of N(>M)", 0, 2),
                           {{label_, Mark::kPoints, table.column("mass_low"), ratio, errors}},
                           1.0}});
  }

  void write_power(const TextTable& table) const {
    const Axis wavenumbers("k (1/Mpc)", Axis::Scale::kLog);
    const auto k = table.column("k");
    job_.findings.table(label_ + "_power", table);
    job_.findings.figure(
        label_ + "_power",
        {{fmt::format("Power of halos above {:.3g} Msun", min_mass_),
          wavenumbers,
          Axis("P (Mpc^3)", Axis::Scale::kLog),
          {{label_ + ", less shot noise", Mark::kPoints, k, table.column("power"), table.column("error")},
           {"linear matter", Mark::kLine, k, table.column("linear")}}},
         {"Bias",
          wavenumbers,
          Axis("sqrt(P / P_linear)"),
          {{label_, Mark::kPoints, k, table.column("bias"), table.column("bias_error")},
           {"Tinker 2010", Mark::kLine, k, table.column("tinker")}}}});
  }

  const StatsJob& job_;
  Sample& sample_;
  std::string label_;
  double min_mass_;
  std::int64_t count_ = 0;
};

}  // namespace

Json catalog_stats(const StatsJob& job, Sample& sample, const StatsInput& stated, const std::string& label) {
  Json json{{"file", sample.file()}, {"halos", sample.info().rows}};
  job.findings.print(label, fmt::format("{} halos", sample.info().rows));
  if (sample.info().rows == 0) return json;

  CatalogReport report(job, sample, label);
  if (sample.info().header.geometry == Geometry::kBox) {
    const double box = box_size(sample, stated.box), z = box_redshift(sample, stated.box);
    sample.require_box(box);
    json.update(report.mass_function(SurveyVolume::box(box, z)));
    json.update(report.power(box, z));
  } else {
    const LightconeConfig cone = settle_cone(sample, stated.cone, job.monitor);
    json.update(
        report.mass_function(SurveyVolume::lightcone(job.cosmology, cone.cone, cone.z_min, cone.z_max)));
    report.redshift_shells(cone);
    job.monitor.note(sample.file() + " is a lightcone; P(k) and bias need a periodic box");
  }
  return json;
}

}  // namespace pp
