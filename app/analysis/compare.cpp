#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "app/analysis/commands.hpp"
#include "app/analysis/findings.hpp"
#include "app/analysis/sample.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/statistics/comparison.hpp"
#include "libpp/statistics/mass_function.hpp"
#include "libpp/statistics/partners.hpp"

namespace pp {
namespace {

using Json = nlohmann::ordered_json;

constexpr double kDefaultKMax = 0.2;

std::vector<Halo> read_all(MPI_Comm comm, Sample& sample) {
  std::vector<Halo> own;
  sample.stream([&](std::span<const Halo> halos) { own.insert(own.end(), halos.begin(), halos.end()); });
  return gather_all(comm, own);
}

/// The box that both catalogues must share.
double common_box(const Sample& catalog, const Sample& reference, const StatedBox& stated) {
  const Sample& first = catalog.info().header.box || !reference.info().header.box ? catalog : reference;
  const double box = box_size(first, stated);
  if (const auto other = reference.info().header.box; other && std::abs(*other / box - 1) > 1e-3) {
    throw InputError(fmt::format("{} is a box of {:g} Mpc and {} one of {:g} Mpc", catalog.file(), box,
                                 reference.file(), *other));
  }
  for (const Sample* sample : {&catalog, &reference}) {
    if (sample->info().rows == 0) throw InputError(sample->file() + " holds no halos");
    sample->require_box(box);
  }
  return box;
}

double sample_mass(const Sample& catalog, const Sample& reference, const AnalysisOptions& options) {
  const double resolved =
      std::max(catalog.resolved_mass().value_or(0), reference.resolved_mass().value_or(0));
  const double mass = options.min_mass > 0 ? options.min_mass
                      : resolved > 0       ? resolved
                                           : reference.lightest();
  if (static_cast<float>(mass) > reference.heaviest()) {
    throw InputError(
        fmt::format("{} has no halo above {:.4g} Msun, as its heaviest has {:.4g}; lower "
                    "analysis.min_mass",
                    reference.file(), mass, reference.heaviest()));
  }
  return mass;
}

/// Writes one comparison's tables and plots, and gathers its main figures.
class CompareReport {
 public:
  CompareReport(const Comparison& comparison, const Findings& findings, double box, double min_mass,
                std::vector<std::string> labels)
      : comparison_(comparison),
        findings_(findings),
        box_(box),
        min_mass_(min_mass),
        count_(comparison.sample_size(min_mass)),
        labels_(std::move(labels)) {
    // From half the sample's mass, in steps that land on each doubling.
    const double step = std::log10(2.0) / 2;
    const double low = std::max<double>(min_mass / 1.99, comparison.reference().back().mass);
    masses_ = mass_steps(min_mass, std::min(low, min_mass), comparison.reference().front().mass, step);
  }

  Json mass_function() const {
    TextTable table(
        "Halos at or above each mass (Msun). The error is that of the reference's count, as Poisson's.",
        {"mass", "catalog", "reference", "ratio", "error"});
    for (std::size_t i = 0; i + 1 < masses_.size(); ++i) {
      const auto [own, theirs] = counts_above(masses_[i]);
      table.add_row({masses_[i], own, theirs, own / theirs, 1 / std::sqrt(theirs)});
    }
    findings_.table("mass_function", table);
    const auto mass = table.column("mass");
    findings_.figure(
        "mass_function",
        {{"Mass functions",
          mass_axis(),
          Axis("N(>M)", Axis::Scale::kLog),
          {{labels_[0], Mark::kLine, mass, table.column("catalog")},
           {labels_[1], Mark::kLine, mass, table.column("reference")}}},
         {"Their ratio",
          mass_axis(),
          Axis("N(>M) over the reference's"),
          {{"with the Poisson error", Mark::kPoints, mass, table.column("ratio"), table.column("error")}},
          1.0}});
    const auto [own, theirs] = counts_above(min_mass_);
    findings_.print(fmt::format("halos above {:.4g} Msun", min_mass_),
                    fmt::format("{:.0f} against {:.0f}: ratio {:.3f}, Poisson error {:.3f}", own, theirs,
                                own / theirs, 1 / std::sqrt(theirs)));
    return {{"catalog", std::llround(own)}, {"reference", std::llround(theirs)}, {"ratio", own / theirs}};
  }

  Json partners(bool velocities) const {
    TextTable table(
        "For each mass (Msun), the catalogue's heaviest halos, as many as the reference has above that "
        "mass.\n"
        "share: have a partner; in_sample: have one among as many of the reference's heaviest;\n"
        "in_bin: the share among those that the next row lacks; offset: median, in Mpc; mass_ratio: median.",
        {"mass", "halos", "share", "in_sample", "in_bin", "offset", "mass_ratio"});
    for (std::size_t i = 0; i + 1 < masses_.size(); ++i) {
      const std::int64_t count = comparison_.sample_size(masses_[i]);
      const Partnership all = comparison_.partnership(0, count);
      const Partnership bin = comparison_.partnership(comparison_.sample_size(masses_[i + 1]), count);
      table.add_row({masses_[i], static_cast<double>(count), all.share, all.share_in_sample, bin.share,
                     all.median_offset, all.median_mass_ratio});
    }
    findings_.table("partners", table);
    const auto mass = table.column("mass");
    findings_.figure("partners",
                     {{"Halos with a partner",
                       mass_axis(),
                       Axis("share"),
                       {{"above each mass", Mark::kLine, mass, table.column("share")},
                        {"from each mass to the next", Mark::kPoints, mass, table.column("in_bin")}},
                       1.0}});
    const Partnership p = comparison_.partnership(0, count_);
    findings_.print(fmt::format("of the heaviest {}, partnered", count_),
                    fmt::format("{:.1f}%", 100 * p.share));
    findings_.print("median offset from the partner", fmt::format("{:.3g} Mpc", p.median_offset));
    findings_.print("mass over the partner's",
                    fmt::format("median {:.3f}, scatter {:.3f} dex", p.median_mass_ratio, p.mass_scatter));
    if (velocities) {
      findings_.print("partners' velocities", fmt::format("correlation {:.3f}, slope {:.3f}",
                                                          p.velocity_correlation, p.velocity_slope));
    }
    return {{"halos", count_},
            {"share", p.share},
            {"share_in_sample", p.share_in_sample},
            {"median_offset", p.median_offset},
            {"median_mass_ratio", p.median_mass_ratio},
            {"mass_scatter_dex", p.mass_scatter},
            {"velocity_correlation", p.velocity_correlation},
            {"velocity_slope", p.velocity_slope}};
  }

  Json clustering(MPI_Comm comm, Space space, const AnalysisOptions& options) const {
    const std::string name = space_name(space);
    const Clustering spectra = comparison_.clustering(comm, count_, space, grid_for(options, box_));
    const auto own = spectra.catalog.bands(), theirs = spectra.reference.bands(),
               cross = spectra.cross.bands();
    TextTable table(
        fmt::format("{} power (Mpc^3, with shot noise) of the heaviest {} halos of each; k in 1/Mpc.", name,
                    count_),
        {"k", "modes", "catalog", "reference", "cross", "T", "r"});
    for (std::size_t i = 0; i < own.size(); ++i) {
      const auto [transfer, correlation] = agreement(own[i], theirs[i], cross[i]);
      table.add_row(
          {own[i].k, own[i].modes, own[i].power, theirs[i].power, cross[i].power, transfer, correlation});
    }
    const std::string stem = space == kEulerian ? "eulerian" : "lagrangian";
    findings_.table(stem, table);
    const auto panel = [&](const std::string& title, const std::string& column) {
      return Panel{name + title,
                   Axis("k (1/Mpc)", Axis::Scale::kLog),
                   Axis(column + "(k)"),
                   {{fmt::format("the heaviest {} halos", count_), Mark::kLine, table.column("k"),
                     table.column(column)}},
                   1.0};
    };
    findings_.figure(stem, {panel(" transfer function", "T"), panel(" cross-correlation", "r")});

    const double k_max = std::min(options.k_max > 0 ? options.k_max : kDefaultKMax, spectra.cross.k_limit());
    const auto [transfer, correlation] = agreement(
        spectra.catalog.band(0, k_max), spectra.reference.band(0, k_max), spectra.cross.band(0, k_max));
    findings_.print(fmt::format("{}, k < {:.3g}/Mpc", name, k_max),
                    fmt::format("T {:.3f}, r {:.3f}", transfer, correlation));
    return {{"k_max", k_max}, {"T", transfer}, {"r", correlation}};
  }

  /// The sample in a slab through the reference's heaviest halo, drawn as in the paper.
  Panel slice(Space space, const Background& background) const {
    const double depth = std::min(20.0, box_ / 8), side = std::min(box_, 15 * depth);
    const double scale = space == kEulerian ? 3 / std::cbrt(200.0) : 1;
    const Vec3f centre = comparison_.reference().front().*space;
    const auto circles = [&](const std::string& label, std::span<const Halo> halos) {
      Series series{label, Mark::kCircles, {}, {}, {}};
      for (const Halo& halo : halos.first(count_)) {
        const Vec3 offset = periodic_offset(halo.*space, centre, box_);
        if (std::abs(offset[2]) > depth / 2 || std::max(std::abs(offset[0]), std::abs(offset[1])) > side)
          continue;
        series.x.push_back(offset[0]);
        series.y.push_back(offset[1]);
        series.size.push_back(scale * background.lagrangian_radius(halo.mass));
      }
      return series;
    };
    return {fmt::format("{}, {:.3g} Mpc thick, {}", space_name(space), depth,
                        space == kEulerian ? "at 3 R200m" : "at the patch radius"),
            Axis("x from the heaviest halo (Mpc)", -side / 2, side / 2),
            Axis("y (Mpc)", -side / 2, side / 2),
            {circles(labels_[0], comparison_.catalog()), circles(labels_[1], comparison_.reference())}};
  }

 private:
  static Axis mass_axis() { return Axis("M200m (Msun)", Axis::Scale::kLog); }
  static std::string space_name(Space space) { return space == kEulerian ? "Eulerian" : "Lagrangian"; }

  std::pair<double, double> counts_above(double mass) const {
    return {count_above(comparison_.catalog(), mass), count_above(comparison_.reference(), mass)};
  }

  const Comparison& comparison_;
  const Findings& findings_;
  double box_, min_mass_;
  std::int64_t count_;
  std::vector<std::string> labels_;
  std::vector<double> masses_;
};

}  // namespace

std::vector<std::string> compare_names() {
  std::vector<std::string> names{"slice.png"};
  for (const std::string stem : {"mass_function", "partners", "eulerian", "lagrangian"})
    names.insert(names.end(), {stem + ".txt", stem + ".png"});
  return names;
}

void run_compare(MPI_Comm comm, const Cosmology& cosmology, const CompareInput& input,
                 const AnalysisOptions& options, const std::filesystem::path& folder, Monitor& monitor) {
  validate(options);
  monitor.stage("reading");
  Sample catalog(comm, cosmology, input.catalog, input.catalog_options, options, Geometry::kBox, monitor);
  Sample reference(comm, cosmology, input.reference, input.reference_options, options, Geometry::kBox,
                   monitor, "reference");
  const double box = common_box(catalog, reference, input.box);
  const double min_mass = sample_mass(catalog, reference, options);
  const auto z = catalog.info().header.redshift, other_z = reference.info().header.redshift;
  if (z && other_z && std::abs(*z - *other_z) > 0.01) {
    monitor.warn(fmt::format("the catalogue is at z = {:g} and the reference at z = {:g}", *z, *other_z));
  }
  const bool lagrangian = catalog.info().has_initial && reference.info().has_initial;
  if (!lagrangian) {
    monitor.warn(
        "without QX, QY and QZ in both files there are no Lagrangian statistics, and partners are found "
        "by their final positions");
  }
  const Comparison comparison(read_all(comm, catalog), read_all(comm, reference), cosmology, box,
                              lagrangian ? kLagrangian : kEulerian);

  monitor.stage("comparing");
  const Findings findings(comm, folder, input.reader);
  const CompareReport report(comparison, findings, box, min_mass,
                             labels_for({input.catalog, input.reference}));
  Json json{
      {"catalog", catalog.file()}, {"reference", reference.file()}, {"box", box}, {"min_mass", min_mass}};
  json["counts"] = report.mass_function();
  json["partners"] = report.partners(catalog.info().has_velocity && reference.info().has_velocity);
  std::vector<Panel> slices;
  if (lagrangian) {
    json["lagrangian"] = report.clustering(comm, kLagrangian, options);
    slices.push_back(report.slice(kLagrangian, cosmology));
  }
  json["eulerian"] = report.clustering(comm, kEulerian, options);
  slices.push_back(report.slice(kEulerian, cosmology));
  findings.figure("slice", slices, 480);
  findings.json("compare", json);
}

}  // namespace pp
