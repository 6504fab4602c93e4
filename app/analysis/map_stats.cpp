#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "app/analysis/stats.hpp"
#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"
#include "maps/spectra/map_harmonics.hpp"

namespace pp {
namespace {

using Json = nlohmann::ordered_json;

struct AnalysedMap {
  std::string label, unit;
  MapHarmonics harmonics;
};

std::int64_t ell_max_for(const AnalysisOptions& options, const std::filesystem::path& path,
                         std::int64_t nside) {
  if (options.ell_max > 3 * nside - 1) {
    throw InputError(fmt::format("analysis.ell_max is {}, but {} has Nside {} and holds nothing beyond {}",
                                 options.ell_max, path.string(), nside, 3 * nside - 1));
  }
  return options.ell_max > 0 ? options.ell_max : 2 * nside;
}

AnalysedMap analyse(const StatsJob& job, const std::filesystem::path& path, const std::string& label) {
  MapFile map;
  agree_on_failure(job.comm, [&] { map = read_map(path); });
  if (map.seen == 0) throw InputError(path.string() + " has no pixel with data");
  return {
      label, map.info.unit,
      MapHarmonics(job.comm, map.nside, std::move(map.values), ell_max_for(job.options, path, map.nside))};
}

/// Means of ell (ell + 1) C_ell / 2 pi over bands about a tenth wide, from ell = 2.
struct BandPowers {
  std::vector<double> ell, power;

  explicit BandPowers(const std::vector<double>& spectrum) {
    for (std::size_t low = 2, high = 0; low < spectrum.size(); low = high) {
      high = std::min(low + low / 10 + 1, spectrum.size());
      double sum = 0;
      for (std::size_t l = low; l < high; ++l)
        sum += static_cast<double>(l * (l + 1)) * spectrum[l] / (2 * kPi);
      ell.push_back(static_cast<double>(low + high - 1) / 2);
      power.push_back(sum / static_cast<double>(high - low));
    }
  }
};

/// The spectrum of each pair of maps i <= j.
using Spectra = std::map<std::pair<std::size_t, std::size_t>, std::vector<double>>;

TextTable spectra_table(const std::vector<AnalysedMap>& maps, const Spectra& spectra) {
  std::vector<std::string> names{"ell"};
  std::size_t rows = 0;
  for (const auto& [pair, spectrum] : spectra) {
    const auto [i, j] = pair;
    names.push_back(i == j ? maps[i].label : maps[i].label + "*" + maps[j].label);
    rows = std::max(rows, spectrum.size());
  }
  TextTable table(
      "C_ell, in the product of the two maps' units times sr. Each map's mean is removed, and each spectrum "
      "is\n"
      "divided by the share of the sky with data. The pixel window and the beam are not removed.",
      names);
  for (std::size_t ell = 0; ell < rows; ++ell) {
    std::vector<double> row{static_cast<double>(ell)};
    for (const auto& [pair, spectrum] : spectra) row.push_back(ell < spectrum.size() ? spectrum[ell] : NAN);
    table.add_row(row);
  }
  return table;
}

/// One map's power, and its correlation with the maps that follow it in the list, taken as a ring.
std::vector<Panel> spectrum_panels(const std::vector<AnalysedMap>& maps, const Spectra& spectra,
                                   std::size_t i) {
  constexpr std::size_t kMostCurves = 7;
  const Axis multipoles("multipole l", Axis::Scale::kLog);
  const BandPowers own(spectra.at({i, i}));
  const std::string unit = maps[i].unit.empty() ? "" : fmt::format(" in ({})^2", maps[i].unit);
  std::vector<Panel> panels{{"Power spectrum",
                             multipoles,
                             Axis("l (l + 1) C_l / 2 pi" + unit, Axis::Scale::kLog),
                             {{maps[i].label, Mark::kLine, own.ell, own.power}}}};
  if (maps.size() == 1) return panels;
  panels.push_back({"Correlation with other maps", multipoles, Axis("C_ab / sqrt(C_aa C_bb)"), {}, 0.0});
  for (std::size_t step = 1; step < std::min(maps.size(), kMostCurves + 1); ++step) {
    const std::size_t j = (i + step) % maps.size();
    const std::vector<double>& both = spectra.at({std::min(i, j), std::max(i, j)});
    const auto banded = [&](std::size_t map) {
      const auto first = spectra.at({map, map}).begin();
      return BandPowers({first, first + std::ssize(both)}).power;
    };
    BandPowers cross(both);
    const std::vector<double> a = banded(i), b = banded(j);
    for (std::size_t band = 0; band < a.size(); ++band) cross.power[band] /= std::sqrt(a[band] * b[band]);
    panels.back().series.push_back({maps[j].label, Mark::kLine, cross.ell, cross.power});
  }
  return panels;
}

}  // namespace

double spectra_bytes(const AnalysisOptions& options, const std::vector<std::filesystem::path>& maps) {
  double largest_map = 0;
  double harmonics = 0;
  for (const std::filesystem::path& path : maps) {
    const std::int64_t nside = read_map_nside(path);
    largest_map = std::max(largest_map, 12 * std::pow(nside, 2) * sizeof(float));
    harmonics += std::pow(ell_max_for(options, path, nside), 2) * sizeof(float);
  }
  return largest_map + harmonics;
}

Json map_stats(const StatsJob& job, const std::vector<std::filesystem::path>& files) {
  const std::vector<std::string> labels = labels_for(files);
  std::vector<AnalysedMap> maps;
  Spectra spectra;
  Json json;
  for (std::size_t j = 0; j < files.size(); ++j) {
    const auto& [label, unit, harmonics] = maps.emplace_back(analyse(job, files[j], labels[j]));
    for (std::size_t i = 0; i <= j; ++i) spectra[{i, j}] = cross_spectrum(maps[i].harmonics, harmonics);
    job.findings.print(
        label, fmt::format("mean {:.5g}, rms {:.5g}{}, on {:.4g}% of the sky", harmonics.mean(),
                           harmonics.rms(), unit.empty() ? "" : " " + unit, 100 * harmonics.sky_fraction()));
    json[label] = {{"file", files[j].string()},  {"unit", unit},
                   {"nside", harmonics.nside()}, {"mean", harmonics.mean()},
                   {"rms", harmonics.rms()},     {"sky_fraction", harmonics.sky_fraction()}};
    job.monitor.progress(static_cast<double>(j + 1) / static_cast<double>(files.size()));
  }
  job.findings.table("spectra", spectra_table(maps, spectra));
  for (std::size_t i = 0; i < maps.size(); ++i) {
    job.findings.figure(maps[i].label + "_spectrum", spectrum_panels(maps, spectra, i));
  }
  return json;
}

}  // namespace pp
