#include "libpp/io/power_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/error.hpp"
#include "libpp/io/remarks.hpp"
#include "libpp/io/table_reader.hpp"
#include "libpp/io/units.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr std::size_t kMaxPowerRows = 1000000;
constexpr std::size_t kMinRows = 4;
constexpr double kMaxDecades = 60;

struct Row {
  double first, second;
  std::int64_t line;
};

bool is_one_of(const std::string& name, std::string_view names) {
  return contains(names, fmt::format(" {} ", name));
}
bool names_k(const std::string& name) { return is_one_of(name, " k k/h kh k_h wavenumber "); }
bool names_power(const std::string& name) {
  return is_one_of(name, " p  pk p_k power plin p_lin pk_lin p_linear linear ");
}

std::optional<double> stated_factor(const Heading& heading, Dimension dimension, double h,
                                    PowerTable& table) {
  const std::optional<Unit> unit = parse_unit(heading.unit, dimension, h);
  if (unit && !unit->logarithmic) return unit->factor;
  if (!heading.unit.empty()) table.unknown_unit = heading.unit;
  return std::nullopt;
}

/// A unit of k or P in a sentence counts if no line gives the other one. A length, as in "8 Mpc/h", is
/// neither.
std::optional<double> remarked_k_factor(const TableReader& table, double h) {
  bool with_h = false;
  bool without_h = false;
  for (const TextLine& line : table.preamble()) {
    std::string text = lower_case(line.text);
    std::erase_if(text, [](char c) { return contains(" ^{}*()", {&c, 1}); });
    const auto forms = {"h/mpc",   "k/h",     "hmpc-1",  "mpc-1h", "mpc/h3",
                        "mpc3/h3", "h-3mpc3", "mpc3h-3", "h-1mpc3"};
    with_h |= std::ranges::any_of(forms, [&](const char* form) { return contains(text, form); });
    without_h |= contains(text, "1/mpc") || (contains(text, "mpc-1") && !contains(text, "s-1mpc-1"));
  }
  if (with_h == without_h) return std::nullopt;
  return with_h ? h : 1;
}

/// The columns of k and P: by name if they have names, and otherwise the first two.
std::array<std::size_t, 2> find_columns(const TableReader& table, double h, PowerTable& result) {
  const std::vector<Heading> headings =
      table.headings([](const std::string& name) { return names_k(name) || names_power(name); });
  const auto k = std::ranges::find_if(headings, [](const Heading& c) { return names_k(lower_case(c.name)); });
  const auto p =
      std::ranges::find_if(headings, [](const Heading& c) { return names_power(lower_case(c.name)); });
  result.named = k != headings.end() && p != headings.end();
  if (result.named) {
    if (std::ranges::count(headings, p->name, &Heading::name) > 1) {
      throw InputError(fmt::format("{} has several columns named {}: keep only the linear spectrum at z = 0",
                                   table.name(), excerpt(p->name)));
    }
    result.k_factor =
        contains(lower_case(k->name), "h") ? h : stated_factor(*k, Dimension::kWavenumber, h, result);
    result.power_factor = stated_factor(*p, Dimension::kVolume, h, result);
  }
  if (!result.k_factor && !result.power_factor) result.k_factor = remarked_k_factor(table, h);
  if (!result.named) return {0, 1};
  return {static_cast<std::size_t>(k - headings.begin()), static_cast<std::size_t>(p - headings.begin())};
}

std::vector<double> remarked_redshifts(const TableReader& table) {
  std::vector<double> redshifts;
  for (const TextLine& line : table.preamble()) {
    const std::optional<double> z = find_redshift(lower_case(line.text));
    if (z && std::ranges::count(redshifts, *z) == 0) redshifts.push_back(*z);
  }
  return redshifts;
}

/// Transfer functions are flat on large scales, where a spectrum rises; CLASS's are negative.
void refuse_transfer_functions(const PowerTable& table, const std::vector<Row>& rows) {
  if (table.logarithmic) return;
  const Row& low = std::ranges::min(rows, {}, &Row::first);
  const auto near_low = [&](const Row& row) { return row.first < std::max(3 * low.first, 1e-3); };
  const auto level = [&](const Row& row) { return std::abs(row.second - low.second) < 0.05 * low.second; };
  const bool flat = low.first < 2e-3 &&
                    std::ranges::any_of(
                        rows, [&](const Row& row) { return near_low(row) && row.first > 1.3 * low.first; }) &&
                    std::ranges::all_of(rows, [&](const Row& row) { return !near_low(row) || level(row); }) &&
                    !std::ranges::all_of(rows, level);
  const bool negative = table.width > 4 && low.second < 0;
  if (!flat && !negative) return;
  throw InputError(fmt::format(
      "{} looks like {} transfer functions ({} columns, the second {} at low k), not a power spectrum: set "
      "cosmology.power_spectrum to the same run's {}",
      table.name, negative ? "CLASS" : "CAMB", table.width, negative ? "negative" : "flat",
      negative ? "pk.dat (output = mPk)" : "matterpower.dat, or CLASS's pk.dat"));
}

/// Some codes pad a table with rows of zeros.
void drop_padding(std::vector<Row>& rows, PowerTable& table) {
  const auto is_data = [](const Row& row) { return row.first > 0 && row.second != 0; };
  const std::size_t before = rows.size();
  rows.erase(rows.begin(), std::ranges::find_if(rows, is_data));
  while (!rows.empty() && !is_data(rows.back())) rows.pop_back();
  if (rows.size() < before) {
    table.warnings.push_back(fmt::format("{}: ignored {} rows at its ends in which k or P is zero",
                                         table.name, before - rows.size()));
  }
}

void check_rows(const TableReader& reader, const std::vector<Row>& rows, bool logarithmic) {
  const bool rising = rows[1].first > rows[0].first;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const Row& row = rows[i];
    for (const double value : {row.first, row.second}) {
      if (!logarithmic && value <= 0) reader.fail_at(row.line, "k and P must be positive");
      if (std::abs(logarithmic ? value : std::log10(value)) > kMaxDecades) {
        reader.fail_at(row.line, fmt::format("{:g} is beyond the range of a spectrum{}", value,
                                             logarithmic ? " in logarithms" : ""));
      }
    }
    if (i == 0) continue;
    const double step = (row.first - rows[i - 1].first) * (rising ? 1 : -1);
    if (step <= 1e-12 * (logarithmic ? 1 : row.first)) {
      reader.fail_at(row.line,
                     "k repeats or turns back here; the file must hold one spectrum, in order of k");
    }
  }
}

}  // namespace

PowerTable read_power_table(LineReader lines, double h, std::optional<bool> logarithmic) {
  TableReader reader(std::move(lines));
  PowerTable table;
  table.name = reader.name();
  table.width = reader.width();
  if (table.width < 2) throw InputError(table.name + " needs two columns, k and P");
  const auto [k, p] = find_columns(reader, h, table);
  table.redshifts = remarked_redshifts(reader);
  std::vector<Row> rows;
  for (std::size_t count = 1; reader.next(); ++count) {
    if (count > kMaxPowerRows)
      reader.fail(fmt::format("the table is longer than the limit of {} rows", kMaxPowerRows));
    const Row row{reader.number(k), reader.number(p), reader.line_number()};
    if (rows.empty() || row.first != rows.back().first || row.second != rows.back().second)
      rows.push_back(row);
  }
  table.logarithmic =
      logarithmic.value_or(std::ranges::count_if(rows, [](const Row& r) { return r.first < 0; }) > 1);
  if (!table.logarithmic) drop_padding(rows, table);
  if (rows.size() < kMinRows) {
    throw InputError(fmt::format("{} has {} usable rows; a spectrum needs at least {}", table.name,
                                 rows.size(), kMinRows));
  }
  refuse_transfer_functions(table, rows);
  check_rows(reader, rows, table.logarithmic);
  if (rows[1].first < rows[0].first) std::ranges::reverse(rows);
  for (const Row& row : rows) {
    table.first.push_back(row.first);
    table.second.push_back(row.second);
  }
  return table;
}

}  // namespace pp
