#include "libpp/io/abundance_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <tuple>

#include "libpp/io/table_reader.hpp"
#include "libpp/io/units.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr std::size_t kMaxRows = 1000000;

/// 0 for the redshift, 1 for the mass, 2 for the abundance, and -1 for any other name.
int role_of(const std::string& name) {
  if (name == "redshift" || name == "z") return 0;
  if (name == "m200m" || name == "mass" || name == "m") return 1;
  return name == "n" || name == "abundance" || name == "abundance_above" || name == "n_above" ? 2 : -1;
}

struct Columns {
  std::array<std::size_t, 3> index{0, 1, 2};
  std::array<Unit, 3> unit{};
};

Columns find_columns(const TableReader& table) {
  const std::string wanted = "an abundance table needs the columns REDSHIFT, M200M and N, which is n(>M)";
  for (const TextLine& line : table.preamble()) {
    if (mentions_h_units(line.text)) {
      table.fail_at(line.number, "this speaks of units with an h, but the table must be in Msun and 1/Mpc^3");
    }
  }
  const std::vector<Heading> headings =
      table.headings([](const std::string& name) { return role_of(name) >= 0; });
  Columns columns;
  if (headings.empty()) {
    if (table.width() != 3)
      table.fail(fmt::format("there are {} unnamed columns; {}", table.width(), wanted));
    return columns;
  }
  constexpr std::array kDimensions{Dimension::kNone, Dimension::kMass, Dimension::kNumberDensity};
  for (int role = 0; role < 3; ++role) {
    const auto has_role = [&](const Heading& heading) { return role_of(lower_case(heading.name)) == role; };
    if (std::ranges::count_if(headings, has_role) != 1) table.fail(wanted + ", once each");
    const auto heading = std::ranges::find_if(headings, has_role);
    columns.index[role] = heading - headings.begin();
    if (heading->unit.empty()) continue;
    const std::optional<Unit> unit = parse_unit(heading->unit, kDimensions[role], 1);
    if (!unit)
      table.fail(fmt::format("{} is not a unit for {}", excerpt(heading->unit), excerpt(heading->name)));
    columns.unit[role] = *unit;
  }
  return columns;
}

}  // namespace

std::vector<AbundanceRow> read_abundance_file(const std::filesystem::path& path) {
  return read_abundance_file(LineReader(path));
}

std::vector<AbundanceRow> read_abundance_file(LineReader lines) {
  TableReader table(std::move(lines));
  table.next();
  const Columns columns = find_columns(table);
  std::vector<std::pair<AbundanceRow, std::int64_t>> numbered;
  do {
    const auto value = [&](int role) { return columns.unit[role](table.number(columns.index[role])); };
    const AbundanceRow row{value(0), value(1), value(2)};
    if (row.redshift < 0) table.fail("the redshift is negative");
    if (!(row.mass >= 100 && row.mass < 1e20))
      table.fail(fmt::format("{:g} is not a halo's mass in Msun", row.mass));
    if (!(row.abundance_above > 0 && std::isfinite(row.abundance_above)))
      table.fail("n(>M) must be positive");
    if (numbered.size() == kMaxRows)
      table.fail(fmt::format("the table is longer than the limit of {} rows", kMaxRows));
    numbered.emplace_back(row, table.line_number());
  } while (table.next());

  std::ranges::sort(numbered, {},
                    [](const auto& n) { return std::tuple(n.first.redshift, n.first.mass, n.second); });
  std::vector<AbundanceRow> rows;
  for (const auto& [row, line] : numbered) {
    if (!rows.empty() && rows.back().redshift == row.redshift) {
      if (rows.back().mass == row.mass) table.fail_at(line, "this redshift and mass were given before");
      if (rows.back().abundance_above < row.abundance_above)
        table.fail_at(line, "n(>M) must fall as M rises");
    }
    rows.push_back(row);
  }
  return rows;
}

}  // namespace pp
