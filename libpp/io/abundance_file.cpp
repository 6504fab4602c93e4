#include "libpp/io/abundance_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <tuple>

#include "libpp/io/table_reader.hpp"
#include "libpp/io/units.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr std::size_t kMaxRows = 1000000;
constexpr std::string_view kWanted =
    "an abundance table needs the columns REDSHIFT, M200M and N, which is n(>M)";
constexpr std::array kDimensions{Dimension::kNone, Dimension::kMass, Dimension::kNumberDensity};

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

Unit unit_of(const TableReader& table, const Heading& heading, int role) {
  if (heading.unit.empty()) return {};
  const std::optional<Unit> unit = parse_unit(heading.unit, kDimensions[role], 1);
  if (!unit) table.fail(fmt::format("{} is not a unit for {}", excerpt(heading.unit), excerpt(heading.name)));
  return *unit;
}

/// Another mass definition, a logarithm or a differential count.
bool names_another_quantity(const Heading& heading) {
  const std::string name = lower_case(heading.name);
  const auto signs = {"500", "200c", "crit", "vir", "fof", "dn", "log"};
  return std::ranges::any_of(signs, [&](const char* sign) { return contains(name, sign); });
}

/// The columns come in the usual order, but names that we do not know may still give units, or belie it.
Columns columns_in_order(const TableReader& table) {
  if (table.width() != 3) table.fail(fmt::format("there are {} unnamed columns; {}", table.width(), kWanted));
  const std::vector<Heading> names = table.last_headings();
  const auto has_unit = [&](int role) {
    return !names[role].unit.empty() && parse_unit(names[role].unit, kDimensions[role], 1);
  };
  const auto is_redshift = [](const Heading& name) { return role_of(lower_case(name.name)) == 0; };
  Columns columns;
  if (names.empty() || !(std::ranges::any_of(names, is_redshift) || has_unit(1) || has_unit(2)))
    return columns;
  for (int role = 0; role < 3; ++role) {
    if (names_another_quantity(names[role]) || (role > 0 && is_redshift(names[role]))) {
      table.fail_at(table.preamble().back().number,
                    fmt::format("column {} is named {}; {}", role + 1, excerpt(names[role].name), kWanted));
    }
    columns.unit[role] = unit_of(table, names[role], role);
  }
  return columns;
}

Columns find_columns(const TableReader& table) {
  for (const TextLine& line : table.preamble()) {
    if (mentions_h_units(line.text)) {
      table.fail_at(line.number, "this speaks of units with an h, but the table must be in Msun and 1/Mpc^3");
    }
  }
  const std::vector<Heading> headings =
      table.headings([](const std::string& name) { return role_of(name) >= 0; });
  if (headings.empty()) return columns_in_order(table);
  Columns columns;
  for (int role = 0; role < 3; ++role) {
    const auto has_role = [&](const Heading& heading) { return role_of(lower_case(heading.name)) == role; };
    if (std::ranges::count_if(headings, has_role) != 1) table.fail(fmt::format("{}, once each", kWanted));
    const auto heading = std::ranges::find_if(headings, has_role);
    columns.index[role] = heading - headings.begin();
    columns.unit[role] = unit_of(table, *heading, role);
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
