#include "maps/observe/passband_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <optional>
#include <ppsky/plugin.hpp>

#include "libpp/core/error.hpp"
#include "libpp/io/file.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/table_reader.hpp"
#include "libpp/io/words.hpp"
#include "maps/host/column_file.hpp"
#include "maps/host/library.hpp"

namespace pp {
namespace {

constexpr std::size_t kMaxRows = 1000000;
/// In GHz: a band's centre, and the rows that count. Planck's tables run from 0 to 18 THz.
constexpr double kLowestCentre = 1;
constexpr double kHighestCentre = 3000;
constexpr double kLowestRow = 0.5;
constexpr double kHighestRow = 20000;

struct Curve {
  std::string file;
  Heading axis;  // of the frequencies, as far as the file says
  std::vector<double> frequency, response;

  [[noreturn]] void refuse(const std::string& cause) const { throw InputError(file + " " + cause); }
};

bool has_any(const std::string& text, std::initializer_list<const char*> parts) {
  return std::ranges::any_of(parts, [&](const char* part) { return contains(text, part); });
}

bool names_axis(const std::string& name) {
  return name == "nu" || name == "f" || name == "\u03bd" || name.starts_with("nu_") ||
         has_any(name, {"freq", "hz", "wave", "lambda"});
}

bool names_response(const std::string& name) {
  return has_any(name, {"trans", "resp", "weight", "pass", "throughput"});
}

bool names_error(const std::string& name) { return has_any(name, {"err", "unc", "sigma", "std", "flag"}); }

/// The columns of the frequency and of the response.
std::pair<std::size_t, std::size_t> pick_columns(const Curve& curve, const std::vector<Heading>& headings) {
  std::vector<std::size_t> axes;
  std::vector<std::size_t> others;
  for (std::size_t i = 0; i < headings.size(); ++i) {
    const std::string name = lower_case(headings[i].name);
    if (!names_error(name)) (names_axis(name) ? axes : others).push_back(i);
  }
  if (others.size() > 1) {
    std::erase_if(others, [&](std::size_t i) { return !names_response(lower_case(headings[i].name)); });
  }
  if (axes.size() != 1 || others.size() != 1) {
    curve.refuse("needs one column of frequencies and one of responses, and has no other but their errors");
  }
  if (lower_case(headings[others[0]].unit) == "db")
    curve.refuse("gives its response in dB; it must be linear");
  return {axes[0], others[0]};
}

/// IPAC tables have their names, types and units in lines between bars.
std::vector<Heading> ipac_headings(const TableReader& table) {
  std::vector<std::vector<Heading>> lines;
  for (const TextLine& line : table.preamble()) {
    const std::string_view text = trimmed(line.text);
    if (text.starts_with('|')) lines.push_back(split_headings(text.substr(1), '|'));
  }
  if (lines.empty() || lines[0].size() != table.width()) return {};
  for (std::size_t i = 0; lines.size() > 2 && i < std::min(lines[2].size(), table.width()); ++i) {
    lines[0][i].unit = lines[2][i].name;
  }
  return lines[0];
}

std::vector<Heading> headings_of(const TableReader& table) {
  const auto known = [](const std::string& name) {
    return names_axis(name) || names_error(name) || names_response(name);
  };
  std::vector<Heading> headings = ipac_headings(table);
  if (headings.empty()) headings = table.headings(known);
  if (headings.empty()) headings = table.last_headings();
  // A comment such as "90 GHz response" may have as many words as there are columns.
  const bool named =
      !headings.empty() &&
      (names_axis(lower_case(headings[0].name)) ||
       std::ranges::all_of(headings, [&](const Heading& h) { return known(lower_case(h.name)); }));
  return named ? headings : std::vector<Heading>{};
}

void read_text_table(Curve& curve) {
  TableReader table{LineReader(curve.file)};
  check_first_row(table);
  const std::vector<Heading> headings = headings_of(table);
  if (headings.empty() && table.width() > 3) {
    curve.refuse(fmt::format("has {} unnamed columns; a passband has frequency, response and maybe error",
                             table.width()));
  }
  std::pair<std::size_t, std::size_t> columns{0, 1};
  if (!headings.empty()) {
    columns = pick_columns(curve, headings);
    curve.axis = headings[columns.first];
  }
  double largest_error = 0;
  while (table.next()) {
    if (curve.frequency.size() == kMaxRows)
      table.fail(fmt::format("a passband may have {} rows at most", kMaxRows));
    curve.frequency.push_back(table.number(columns.first));
    curve.response.push_back(table.number(columns.second));
    if (headings.empty() && table.width() == 3) largest_error = std::max(largest_error, table.number(2));
  }
  if (largest_error > 0.5 * std::abs(std::ranges::max(curve.response))) {
    curve.refuse("has a third column that is too large to be the response's error; keep one band in a file");
  }
}

void read_fits_table(Curve& curve, const std::string& extension) {
  const FitsTable table(curve.file, upper_case(extension));
  std::vector<Heading> headings;
  for (const FitsColumn& column : table.columns()) headings.push_back({column.name, column.unit});
  if (!extension.empty() &&
      upper_case(find_text(table.cards(), "EXTNAME").value_or("")) != upper_case(extension)) {
    curve.refuse("has no table named " + excerpt(extension));
  }
  if (table.is_first_of_several()) {
    curve.refuse(fmt::format("holds several tables; name the band's, as in {}[BANDPASS_F143]", curve.file));
  }
  const auto [axis, response] = pick_columns(curve, headings);
  curve.axis = headings[axis];
  for (const auto& [column, values] : {std::pair(axis, &curve.frequency), {response, &curve.response}}) {
    const double count =
        static_cast<double>(table.rows()) * static_cast<double>(table.columns()[column].repeat);
    if (count > kMaxRows) curve.refuse(fmt::format("has more than {} rows", kMaxRows));
    values->resize(static_cast<std::size_t>(count));
    table.read(static_cast<int>(column), 0, *values);
    if (!std::ranges::all_of(*values, [](double x) { return std::isfinite(x); }))
      curve.refuse("has a missing value");
  }
  if (curve.frequency.size() != curve.response.size()) curve.refuse("has columns of different lengths");
}

/// The GHz in each of the file's units, if it states them.
std::optional<double> stated_unit(const Curve& curve) {
  const std::string name = lower_case(curve.axis.name);
  const std::string unit = lower_case(curve.axis.unit);
  if (has_any(name, {"length", "lambda"})) curve.refuse("is by wavelength; give the response by frequency");
  for (const auto& [word, ghz] :
       {std::pair("thz", 1e3), {"ghz", 1}, {"mhz", 1e-3}, {"khz", 1e-6}, {"hz", 1e-9}}) {
    if (contains(unit.empty() ? name : unit, word)) return ghz;
  }
  if (has_any(unit, {"cm-1", "cm^-1", "cm**-1", "/cm", "icm"})) return 29.9792458;
  if (!unit.empty()) curve.refuse("has frequencies in the unknown unit " + excerpt(curve.axis.unit));
  if (contains(name, "wave")) curve.refuse("has wavenumbers without a unit, such as [1/cm]");
  return std::nullopt;
}

void check_shape(Curve& curve) {
  if (curve.frequency.size() < 2) curve.refuse("needs at least two rows");
  if (curve.frequency.front() > curve.frequency.back()) {
    std::ranges::reverse(curve.frequency);
    std::ranges::reverse(curve.response);
  }
  if (const auto turn = std::ranges::is_sorted_until(curve.frequency); turn != curve.frequency.end()) {
    curve.refuse(
        fmt::format("has frequencies that are out of order at {:g}; keep one band in a file, with "
                    "frequency in the first column",
                    *turn));
  }
  const auto [least, most] = std::ranges::minmax(curve.response);
  if (!(most > 0) || least < -0.2 * most) {
    curve.refuse(
        "has a response that is zero or largely negative; it must be linear, not in dB, and without the "
        "noise far from its band");
  }
}

void convert_to_ghz(Curve& curve) {
  const double peak = curve.frequency[std::ranges::max_element(curve.response) - curve.response.begin()];
  const std::optional<double> stated = stated_unit(curve);
  // Without a unit, a number below 20 could be in 1/cm or THz, and one between GHz and Hz could be anything.
  const double factor = stated.value_or(peak > 1e9 ? 1e-9 : 1);
  if (!(peak * factor >= (stated ? kLowestCentre : 20) && peak * factor <= kHighestCentre)) {
    curve.refuse(stated ? fmt::format("peaks at {:g} GHz, which is not between 1 and 3000", peak * factor)
                        : fmt::format("peaks at {:g} and states no unit; name its columns, as in "
                                      "\"# frequency[GHz] response\"",
                                      peak));
  }
  for (double& frequency : curve.frequency)
    frequency = std::clamp(frequency * factor, kLowestRow, kHighestRow);
}

/// What a file's name may hold.
std::string plain(std::string name) {
  std::ranges::replace_if(
      name,
      [](char c) {
        return !is_plain_name({'a', c});
      },
      '_');
  return name;
}

}  // namespace

BandEntry::BandEntry(const std::string& text) {
  if (const std::optional<double> number = parse_number(text)) {
    if (!(*number >= kLowestCentre && *number <= kHighestCentre) || contains(text, ",")) {
      throw InputError(
          fmt::format("observe.bands: {} is not a frequency between 1 and 3000 GHz", excerpt(text)));
    }
    ghz = *number;
    return;
  }
  if (text.empty()) throw InputError("observe.bands has an empty entry");
  const std::size_t open = text.ends_with(']') ? text.rfind('[') : std::string::npos;
  file = text.substr(0, open);
  if (open != std::string::npos) table = text.substr(open + 1, text.size() - open - 2);
}

Passband read_passband(const BandEntry& entry, Notices& notices) {
  if (entry.file.empty()) return {ppsky::Band(entry.ghz).name(), entry.ghz, {entry.ghz}, {1}};
  Curve curve{entry.file, {}, {}, {}};
  if (!entry.table.empty() || read_start(entry.file, 8) == "SIMPLE  ") {
    read_fits_table(curve, entry.table);
  } else {
    read_text_table(curve);
  }
  check_shape(curve);
  convert_to_ghz(curve);
  const std::string name =
      plain(entry.table.empty() ? std::filesystem::path(entry.file).stem().string() : entry.table);
  Passband band = make_passband(name, curve.frequency, curve.response);
  if (!(band.ghz >= kLowestCentre && band.ghz <= kHighestCentre) ||
      !std::ranges::all_of(band.weights, [](double x) { return std::isfinite(x); })) {
    curve.refuse("has no band of any width between 1 and 3000 GHz");
  }
  notices.notes.push_back(fmt::format("{}: read {} rows as the response to intensity of a band at {:g} GHz",
                                      entry.file, curve.frequency.size(), band.ghz));
  const auto [least, most] = std::ranges::minmax(curve.response);
  if (least < most && std::max(curve.response.front(), curve.response.back()) > 0.2 * most) {
    notices.warnings.push_back(entry.file + " ends inside its band, and the response is taken as 0 beyond");
  }
  return band;
}

}  // namespace pp
