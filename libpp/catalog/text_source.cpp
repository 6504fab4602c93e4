#include <algorithm>
#include <cmath>

#include "libpp/catalog/cell_values.hpp"
#include "libpp/catalog/conventions.hpp"
#include "libpp/catalog/field_table.hpp"
#include "libpp/catalog/text_header.hpp"
#include "libpp/io/table_reader.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

std::vector<Heading> find_names(const TableReader& table, const CatalogOptions& options) {
  std::vector<Heading> names = table.headings([&](const std::string& name) {
    const auto is_mapped = [&](const auto& pair) { return lower_case(pair.second) == name; };
    return match_column(name) || is_conventional(name) || std::ranges::any_of(options.columns, is_mapped);
  });
  if (names.empty()) names = table.legend();
  // Words that we do not know serve the message that asks for them, but are no guide beside numbers.
  const auto is_number = [](const auto& pair) { return parse_integer(pair.second).has_value(); };
  if (names.empty() && std::ranges::none_of(options.columns, is_number)) names = table.any_headings();
  names.resize(table.width());
  return names;
}

/// CDS's tables have bars between their columns, but only blanks between "RAdeg" and "DEdeg". This gives the
/// declination a column of its own, after the last, and returns the column that holds both.
std::optional<std::size_t> part_angles(std::vector<Heading>& columns) {
  std::vector<std::string_view> words;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const Heading both = columns[i];
    split_cells(both.name, ' ', words);
    if (words.size() != 2 || field_named(std::string(words[0])) != kRa ||
        field_named(std::string(words[1])) != kDec)
      continue;
    columns[i].name = words[0];
    columns.push_back({std::string(words[1]), both.unit});
    return i;
  }
  return std::nullopt;
}

class TextSource : public RowSource {
 public:
  TextSource(const std::filesystem::path& path, const CatalogOptions& options)
      : path_(path), table_(LineReader(path)) {
    info_.format = "a text table";
    info_.columns = find_names(table_, options);
    both_angles_ = part_angles(info_.columns);
    read_text_header(table_.name(), table_.preamble(), info_);
  }

  std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) override {
    if (first < next_row_) {
      table_ = TableReader(LineReader(path_));
      next_row_ = 0;
    }
    while (next_row_ < first && table_.next()) ++next_row_;
    std::size_t count = 0;
    for (; count < rows.size() && table_.next(); ++count, ++next_row_) read_row(plan, rows[count]);
    return count;
  }

 private:
  bool is_parted(std::size_t column) const { return column == both_angles_ || column == table_.width(); }

  std::string_view cell_in(std::size_t column) const {
    if (!both_angles_ || !is_parted(column)) return table_.cell(column);
    std::vector<std::string_view> words;
    split_cells(table_.cell(*both_angles_), ' ', words);
    if (words.size() != 2 || !parse_number(words[0]) || !parse_number(words[1]))
      table_.fail(excerpt(table_.cell(*both_angles_)) + " is not two angles in degrees");
    return words[column == table_.width() ? 1 : 0];
  }

  void read_row(const ColumnPlan& plan, RawRow& row) {
    row.line = table_.line_number();
    const bool left_out = std::ranges::any_of(plan.entries, [&](const ColumnPlan::Entry& entry) {
      return may_be_missing(plan, entry.field) && is_missing(cell_in(entry.column));
    });
    for (const auto& entry : plan.entries) {
      const std::string_view cell = cell_in(entry.column);
      if (entry.field == kId) {
        if (row.id = parse_integer(cell); !row.id) set_field(row, kId, parse_number(cell).value_or(NAN));
      } else if (entry.field == kParent) {
        row.values[kParent] = parse_number(cell).value_or(NAN);
      } else if (left_out && is_missing(cell)) {
        row.values[entry.field] = NAN;
      } else {
        row.values[entry.field] = number(entry, cell);
      }
    }
  }

  double number(const ColumnPlan::Entry& entry, std::string_view cell) {
    if (is_parted(entry.column)) return parse_number(cell).value_or(NAN);
    const bool plain =
        entry.field != kDecSign && ((entry.field != kRa && entry.field != kDec) || parse_number(cell));
    const auto special = plain ? std::nullopt : parse_special(cell, entry, info_.columns[entry.column].unit);
    return special ? *special : table_.number(entry.column);
  }

  std::filesystem::path path_;
  TableReader table_;
  std::optional<std::size_t> both_angles_;
  std::int64_t next_row_ = 0;
};

}  // namespace

std::unique_ptr<RowSource> open_text(const std::filesystem::path& path, const CatalogOptions& options) {
  return std::make_unique<TextSource>(path, options);
}

}  // namespace pp::catalog
