// The tables, plots and figures of maps' spectra.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "app/analysis/map_spectra.hpp"

namespace pp {
namespace {

using Json = nlohmann::ordered_json;

std::vector<double> centres_of(const std::vector<EllBand>& bands) {
  std::vector<double> centres;
  centres.reserve(bands.size());
  for (const EllBand& band : bands) centres.push_back(band.centre());
  return centres;
}

TextTable spectra_table(const std::vector<Subject>& subjects, const MapSpectra& spectra) {
  std::vector<std::string> names{"ell"};
  std::vector<std::vector<double>> columns;
  std::size_t rows = 0;
  for (const auto& [pair, spectrum] : spectra.pairs) {
    const auto [i, j] = pair;
    names.push_back(i == j ? subjects[i].label : subjects[i].label + "*" + subjects[j].label);
    columns.push_back(spectrum.mean());
    rows = std::max(rows, spectrum.mean().size());
    if (!subjects[i].is_set()) continue;
    names.push_back(names.back() + "_scatter");
    columns.push_back(spectrum.scatter());
  }
  std::string about =
      "C_ell, in the product of the two maps' units times sr. Each map's mean is removed, and each spectrum\n"
      "is divided by the share of the sky with data. The pixel window and the beam are not removed.";
  if (std::ranges::any_of(subjects, &Subject::is_set))
    about += "\nA set of seeds has its mean, and then the standard deviation of one seed.";
  TextTable table(about, names);
  for (std::size_t ell = 0; ell < rows; ++ell) {
    std::vector<double> row{static_cast<double>(ell)};
    for (const std::vector<double>& column : columns) row.push_back(ell < column.size() ? column[ell] : NAN);
    table.add_row(row);
  }
  return table;
}

TextTable bands_table(const Subject& subject, const MapFigures& map) {
  std::string about =
      "Means of ell (ell + 1) C_ell / 2 pi from ell_low to ell_high. error is that of one Gaussian sky";
  about += repeated_box(map.header.run) ? "\nwhose box repeats as this one's does." : ".";
  std::vector<std::string> names{"ell_low", "ell_high", "ell", "power", "error"};
  if (subject.is_set()) {
    about +=
        "\npower is the mean over the seeds, and scatter the standard deviation of one; each seed's follows.";
    names.emplace_back("scatter");
    for (const std::int64_t seed : subject.seeds()) names.push_back(fmt::format("seed_{}", seed));
  }
  TextTable table(about, names);
  const std::vector<double> scatter = map.power.scatter();
  for (std::size_t i = 0; i < map.bands.size(); ++i) {
    const EllBand& band = map.bands[i];
    std::vector<double> row{static_cast<double>(band.low), static_cast<double>(band.high), band.centre(),
                            map.power.mean()[i], map.error.mean()[i]};
    if (subject.is_set()) {
      row.push_back(scatter[i]);
      for (const std::vector<double>& powers : map.seed_powers) row.push_back(powers[i]);
    }
    table.add_row(row);
  }
  return table;
}

Axis multipoles() { return Axis("multipole l", Axis::Scale::kLog); }

Panel power_panel(const Subject& subject, const MapFigures& map) {
  const std::string& unit = map.header.info.unit;
  const std::string label =
      subject.is_set() ? fmt::format("{}: mean and scatter of {} seeds", subject.label, subject.files.size())
                       : subject.label + ", with Gaussian errors";
  return {
      "Power spectrum",
      multipoles(),
      Axis("l (l + 1) C_l / 2 pi" + (unit.empty() ? "" : fmt::format(" in ({})^2", unit)), Axis::Scale::kLog),
      {{label, Mark::kPoints, centres_of(map.bands), map.power.mean(),
        subject.is_set() ? map.power.scatter() : map.error.mean()}}};
}

Panel scatter_panel(const MapFigures& map) {
  const auto over_power = [&](std::vector<double> values) {
    for (std::size_t i = 0; i < values.size(); ++i) values[i] /= map.power.mean()[i];
    return values;
  };
  return {"Scatter between seeds",
          multipoles(),
          Axis("standard deviation / mean", Axis::Scale::kLog),
          {{"measured", Mark::kPoints, centres_of(map.bands), over_power(map.power.scatter())},
           {"Gaussian", Mark::kLine, centres_of(map.bands), over_power(map.error.mean())}}};
}

/// With the maps that follow this one in the list, taken as a ring.
Panel correlation_panel(const std::vector<Subject>& subjects, const MapSpectra& spectra, std::size_t i) {
  constexpr std::size_t kMostCurves = 7;
  Panel panel{"Correlation with other maps", multipoles(), Axis("C_ab / sqrt(C_aa C_bb)"), {}, 0.0};
  for (std::size_t step = 1; step < subjects.size() && panel.series.size() < kMostCurves; ++step) {
    const std::size_t j = (i + step) % subjects.size();
    const auto both = spectra.pairs.find({std::min(i, j), std::max(i, j)});
    if (both == spectra.pairs.end()) continue;
    const std::vector<EllBand> bands = ell_bands(both->second.mean().size());
    std::vector<double> cross = band_powers(bands, both->second.mean());
    const std::vector<double> a = band_powers(bands, spectra.pairs.at({i, i}).mean());
    const std::vector<double> b = band_powers(bands, spectra.pairs.at({j, j}).mean());
    for (std::size_t band = 0; band < a.size(); ++band) cross[band] /= std::sqrt(a[band] * b[band]);
    panel.series.push_back({subjects[j].label, Mark::kLine, centres_of(bands), cross});
  }
  return panel;
}

void print_figures(const StatsJob& job, const Subject& subject, const MapFigures& map) {
  const MapHeader& header = map.header;
  const auto moment = [&](MapFigures::Moment which) {
    const std::string mean = fmt::format("{:.5g}", map.moments.mean()[which]);
    return subject.is_set() ? fmt::format("{} +- {:.2g}", mean, map.moments.scatter()[which]) : mean;
  };
  job.findings.print(
      subject.label,
      fmt::format(
          "mean {}, rms {}{}, on {:.4g}% of the sky{}", moment(MapFigures::kMean), moment(MapFigures::kRms),
          header.info.unit.empty() ? "" : " " + header.info.unit,
          100 * map.moments.mean()[MapFigures::kSkyFraction],
          subject.is_set() ? fmt::format("; mean and scatter of {} seeds", subject.files.size()) : ""));
  if (header.columns.size() == 1 && header.is_asked_for) return;
  job.findings.print("  column", fmt::format("{}, of {}; analysis.column chooses",
                                             header.columns[header.column], fmt::join(header.columns, ", ")));
}

Json figures_of(const Subject& subject, const MapFigures& map) {
  const std::vector<double>& moments = map.moments.mean();
  Json json{{"file", subject.first().string()},
            {"column", map.header.columns[map.header.column]},
            {"unit", map.header.info.unit},
            {"nside", map.header.nside},
            {"mean", moments[MapFigures::kMean]},
            {"rms", moments[MapFigures::kRms]},
            {"sky_fraction", moments[MapFigures::kSkyFraction]}};
  if (map.header.car) json["resolution_arcmin"] = map.header.car->step() / kArcmin;
  if (!map.header.frame.empty()) json["coordinates"] = map.header.frame;
  json["bands"] = {{"ell", centres_of(map.bands)}, {"power", map.power.mean()}, {"error", map.error.mean()}};
  if (!subject.is_set()) return json;
  json["bands"]["scatter"] = map.power.scatter();
  json["mean_scatter"] = map.moments.scatter()[MapFigures::kMean];
  json["rms_scatter"] = map.moments.scatter()[MapFigures::kRms];
  json["seeds"] = subject.seeds();
  json["files"] = subject.file_names();
  return json;
}

}  // namespace

Json map_stats(const StatsJob& job, const std::vector<Subject>& subjects) {
  const MapSpectra spectra = measure_spectra(job, subjects);
  job.findings.table("spectra", spectra_table(subjects, spectra));
  Json json;
  for (std::size_t i = 0; i < subjects.size(); ++i) {
    const Subject& subject = subjects[i];
    const MapFigures& map = spectra.maps[i];
    print_figures(job, subject, map);
    json[subject.label] = figures_of(subject, map);
    std::vector<Panel> panels{power_panel(subject, map)};
    if (subject.is_set()) panels.push_back(scatter_panel(map));
    if (Panel panel = correlation_panel(subjects, spectra, i); !panel.series.empty())
      panels.push_back(std::move(panel));
    job.findings.table(subject.label + "_spectrum", bands_table(subject, map));
    job.findings.figure(subject.label + "_spectrum", panels);
  }
  return json;
}

}  // namespace pp
