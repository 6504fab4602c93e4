#include "maps/host/column_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "libpp/core/error.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

/// The list is written out in run.toml and in every header.
constexpr std::size_t kMaxRows = 10000;

std::size_t find_column(const TableReader& table, const std::string& column) {
  if (const auto number = parse_integer(column)) {
    if (*number >= 1 && static_cast<std::size_t>(*number) <= table.width()) return *number - 1;
    throw InputError(
        fmt::format("{} has no column {}: they count from 1 to {}", table.name(), *number, table.width()));
  }
  const std::vector<Heading> headings = table.any_headings();
  const auto matches = [&](const Heading& heading) { return lower_case(heading.name) == lower_case(column); };
  if (std::ranges::count_if(headings, matches) != 1) {
    throw InputError(fmt::format("{} needs exactly one column named {}; or give the column's number, from 1",
                                 table.name(), excerpt(column)));
  }
  return std::ranges::find_if(headings, matches) - headings.begin();
}

}  // namespace

std::optional<std::vector<double>> read_named_column(const std::string& text) {
  const std::size_t open = text.ends_with(']') ? text.rfind('[') : std::string::npos;
  if (open == std::string::npos || open == 0) return std::nullopt;
  TableReader table{LineReader(text.substr(0, open))};
  check_first_row(table);
  const std::size_t column = find_column(table, text.substr(open + 1, text.size() - open - 2));
  std::vector<double> values;
  while (table.next()) {
    if (values.size() == kMaxRows) table.fail(fmt::format("a list may have {} rows at most", kMaxRows));
    values.push_back(table.number(column));
  }
  return values;
}

void check_first_row(const TableReader& table) {
  if (table.preamble().empty() || is_comment_line(table.preamble().back().text)) return;
  const auto is_number = [](const Heading& cell) { return parse_number(cell.name).has_value(); };
  if (std::ranges::none_of(table.last_headings(), is_number)) return;
  table.fail_at(table.preamble().back().number,
                "this is not a row of numbers; a line that is not data needs a # before it");
}

}  // namespace pp
