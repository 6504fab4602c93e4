// The mean and scatter, over seeds, of the tables that one catalogue gives.

#include <fmt/format.h>

#include <algorithm>

#include "app/analysis/scatter.hpp"
#include "app/analysis/stats.hpp"

namespace pp {
namespace {

using Json = nlohmann::ordered_json;
using Names = std::vector<std::string>;

/// One of catalog_stats()'s tables.
struct TableKind {
  std::string stem, about;
  Names fixed;     // columns that are the same for every seed; the first rises
  Names measured;  // the others that are kept
  bool is_count;   // so what a seed's table lacks is zero
  std::string title, x, x_label, y, y_label, model, model_label;
};

const std::vector<TableKind>& table_kinds() {
  static const std::vector<TableKind> kinds = {{"_mass_function",
                                                "Bins of M200m (Msun): dn/dln M per comoving Mpc^3, and the "
                                                "number at or above mass_low, beside Tinker\n"
                                                "et al. (2008).",
                                                {"mass_low", "mass", "tinker", "tinker_above"},
                                                {"halos", "dn_dlnm", "above", "ratio"},
                                                true,
                                                "Mass function",
                                                "mass",
                                                "M200m (Msun)",
                                                "dn_dlnm",
                                                "dn/dln M (1/Mpc^3)",
                                                "tinker",
                                                "Tinker 2008"},
                                               {"_power",
                                                "k is in 1/Mpc and power in Mpc^3, less shot noise. linear "
                                                "is matter's; tinker is the bias of Tinker et\n"
                                                "al. (2010).",
                                                {"k", "modes", "linear", "tinker"},
                                                {"power", "bias"},
                                                false,
                                                "Power of halos, less shot noise",
                                                "k",
                                                "k (1/Mpc)",
                                                "power",
                                                "P (Mpc^3)",
                                                "linear",
                                                "linear matter"},
                                               {"_redshifts",
                                                "Halos in shells, beside Tinker et al. (2008).",
                                                {"z_low", "z_high", "z", "tinker"},
                                                {"halos", "ratio"},
                                                true,
                                                "Halos in shells",
                                                "z",
                                                "redshift",
                                                "halos",
                                                "halos in a shell",
                                                "tinker",
                                                "Tinker 2008"}};
  return kinds;
}

/// Over the rows from the first that all tables have to the last that any has, of `seeds` seeds.
TextTable averaged(const TableKind& kind, const std::vector<TextTable>& tables, std::size_t seeds) {
  double start = 0;
  for (const TextTable& table : tables) start = std::max(start, table.column(kind.fixed[0]).front());
  const auto shared = [&](const TextTable& table, const std::string& name) {
    const std::vector<double> keys = table.column(kind.fixed[0]), values = table.column(name);
    return std::vector(values.begin() + (std::ranges::lower_bound(keys, start * (1 - 1e-9)) - keys.begin()),
                       values.end());
  };
  const TextTable& longest = *std::ranges::max_element(
      tables, {}, [&](const TextTable& table) { return table.column(kind.fixed[0]).back(); });

  Names names = kind.fixed;
  std::vector<std::vector<double>> columns;
  for (const std::string& name : kind.fixed) columns.push_back(shared(longest, name));
  const std::size_t rows = columns[0].size();
  if (!kind.is_count) seeds = tables.size();
  for (const std::string& name : kind.measured) {
    Scatter scatter;
    for (std::size_t i = 0; i < seeds; ++i) {
      std::vector<double> values = i < tables.size() ? shared(tables[i], name) : std::vector<double>();
      values.resize(rows);
      scatter.add(values);
    }
    names.insert(names.end(), {name, name + "_scatter"});
    columns.insert(columns.end(), {scatter.mean(), scatter.scatter()});
  }

  TextTable result(fmt::format("{}\nMeans over {} seeds; a scatter is the standard deviation of one seed.",
                               kind.about, seeds),
                   names);
  std::vector<double> row(columns.size());
  for (std::size_t i = 0; i < rows; ++i) {
    std::ranges::transform(columns, row.begin(), [&](const auto& column) { return column[i]; });
    result.add_row(row);
  }
  return result;
}

std::vector<Panel> panels_of(const TableKind& kind, const TextTable& table, const std::string& label) {
  const Axis axis = kind.x == "z" ? Axis(kind.x_label) : Axis(kind.x_label, Axis::Scale::kLog);
  const std::vector<double> x = table.column(kind.x), y = table.column(kind.y);
  const std::vector<double> scatter = table.column(kind.y + "_scatter");
  std::vector<double> relative(y.size());
  std::ranges::transform(scatter, y, relative.begin(), std::divides());
  return {{kind.title,
           axis,
           Axis(kind.y_label, Axis::Scale::kLog),
           {{label + ": mean and scatter", Mark::kPoints, x, y, scatter},
            {kind.model_label, Mark::kLine, x, table.column(kind.model)}}},
          {"Scatter between seeds",
           axis,
           Axis("standard deviation / mean", Axis::Scale::kLog),
           {{label, Mark::kPoints, x, relative}}}};
}

Json figures_of(const StatsJob& job, const Subject& subject, const std::vector<Json>& seeds) {
  Json json{{"file", subject.first().string()}, {"files", subject.file_names()}, {"seeds", subject.seeds()}};
  for (const Json& seed : seeds) {
    for (const char* key : {"min_mass", "tinker_above", "volume", "k_max", "tinker_bias"}) {
      if (seed.contains(key)) json[key] = seed[key];
    }
  }
  const auto average = [&](const std::string& key, bool is_count) {
    Scatter scatter;
    for (const Json& seed : seeds) {
      if (is_count || seed.contains(key)) scatter.add({seed.value(key, 0.0)});
    }
    json[key] = scatter.mean()[0];
    json[key + "_scatter"] = scatter.scatter()[0];
    return fmt::format("{:.6g} +- {:.3g}", scatter.mean()[0], scatter.scatter()[0]);
  };
  job.findings.print(subject.label, fmt::format("{} halos; mean and scatter of {} seeds",
                                                average("halos", true), seeds.size()));
  if (json.contains("min_mass")) {
    const std::string above = average("above", true);
    job.findings.print(
        fmt::format("  above {:.4g} Msun", json["min_mass"].get<double>()),
        fmt::format("{}; Tinker 2008 gives {:.6g}", above, json["tinker_above"].get<double>()));
  }
  if (json.contains("k_max")) {
    const std::string bias = average("bias", false);
    job.findings.print(fmt::format("  bias, k < {:.3g}/Mpc", json["k_max"].get<double>()),
                       fmt::format("{}; Tinker 2010 gives {:.3f}", bias, json["tinker_bias"].get<double>()));
  }
  return json;
}

/// What is noted of the first seed's file holds for the others.
class OnlyWarnings : public Monitor {
 public:
  explicit OnlyWarnings(Monitor& monitor) : monitor_(monitor) {}
  void warn(const std::string& text) override { monitor_.warn(text); }

 private:
  Monitor& monitor_;
};

}  // namespace

Json catalog_set_stats(const StatsJob& job, const Subject& subject, const StatsInput& input) {
  AnalysisOptions options = job.options;
  Findings::Tables tables;
  const Findings collector(tables);
  std::vector<Json> seeds;
  OnlyWarnings later(job.monitor);
  Cards first;
  for (const auto& [seed, file] : subject.files) {
    Monitor& monitor = seeds.empty() ? job.monitor : later;
    Sample sample(job.comm, job.cosmology, file, input.catalog_options, options, Geometry::kUnknown, monitor);
    const Cards cards = to_cards(sample.info().header);
    if (seeds.empty()) {
      first = cards;
    } else {
      require_same_but_seed(first, subject.first().string(), cards, file.string());
    }
    seeds.push_back(catalog_stats({job.comm, job.cosmology, options, collector, monitor}, sample, input, ""));
    // Every seed then has the same sample and the same bins.
    options.min_mass = seeds.back().value("min_mass", options.min_mass);
  }

  Json json = figures_of(job, subject, seeds);
  for (const TableKind& kind : table_kinds()) {
    if (!tables.contains(kind.stem)) continue;
    const TextTable table = averaged(kind, tables[kind.stem], seeds.size());
    job.findings.table(subject.label + kind.stem, table);
    job.findings.figure(subject.label + kind.stem, panels_of(kind, table, subject.label));
    for (const std::string& name : {kind.x, kind.y, kind.y + "_scatter"})
      json[kind.stem.substr(1)][name] = table.column(name);
  }
  return json;
}

}  // namespace pp
