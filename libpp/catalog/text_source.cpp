#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/catalog/row_source.hpp"
#include "libpp/io/table_reader.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

struct Setting {
  double value;
  std::string unit;
};

/// Finds "key = number unit" or "key: number unit" in a lower-case line.
std::optional<Setting> find_setting(std::string_view line, std::initializer_list<std::string_view> keys) {
  for (const std::string_view key : keys) {
    for (std::size_t at = line.find(key); at != std::string_view::npos; at = line.find(key, at + 1)) {
      if (at > 0 && !contains("#%!\" \t,;(", line.substr(at - 1, 1))) continue;
      std::string_view rest = trimmed(line.substr(at + key.size(), 80));
      if (!rest.starts_with('=') && !rest.starts_with(':')) continue;
      rest = trimmed(rest.substr(1));
      std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789.,e+-"));
      const std::string_view after = rest.substr(digits.size());
      while (digits.ends_with(',') || digits.ends_with('.')) digits.remove_suffix(1);
      const std::optional<double> value = parse_number(digits);
      if (value) return Setting{*value, std::string(trimmed(after.substr(0, after.find_first_of(",;\""))))};
    }
  }
  return std::nullopt;
}

bool mentions_other_units(const std::string& text) {
  return mentions_h_units(text) || contains(text, "kpc") || contains(text, "gpc") ||
         contains(text, "units of 1e") || contains(text, "units of 10");
}

class TextSource : public RowSource {
 public:
  TextSource(const std::filesystem::path& path, const CatalogOptions& options)
      : path_(path), table_(LineReader(path)) {
    info_.format = "a text table";
    info_.columns = table_.headings([&](const std::string& name) {
      const auto is_mapped = [&](const auto& pair) { return lower_case(pair.second) == name; };
      return field_named(name) || std::ranges::any_of(options.columns, is_mapped);
    });
    info_.columns.resize(table_.width());
    for (const TextLine& line : table_.preamble()) read_remark(line);
  }

  std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) override {
    if (first < next_row_) {
      table_ = TableReader(LineReader(path_));
      next_row_ = 0;
    }
    while (next_row_ < first && table_.next()) ++next_row_;
    std::size_t count = 0;
    for (; count < rows.size() && table_.next(); ++count, ++next_row_) {
      RawRow& row = rows[count];
      row.line = table_.line_number();
      for (const auto& entry : plan.entries) {
        if (entry.field != kId) {
          row.values[entry.field] = table_.number(entry.column);
        } else if (row.id = parse_integer(table_.cell(entry.column)); !row.id) {
          set_field(row, kId, parse_number(table_.cell(entry.column)).value_or(NAN));
        }
      }
    }
    return count;
  }

 private:
  /// Takes a box's size and redshift from a line such as "# z = 1, box = 256 Mpc".
  void read_remark(const TextLine& line) {
    const std::string text = lower_case(line.text);
    const auto box = find_setting(text, {"box", "boxsize", "box size", "box_size", "lbox"});
    if (box && box->value > 0) {
      info_.box_in_unit = box->value;
      info_.box_unit = box->unit;
    }
    const auto redshift = find_setting(text, {"z", "redshift"});
    // A snapshot's last step can end a rounding error past the present.
    if (redshift && redshift->value > -1e-3 && redshift->value < 1000)
      info_.header.redshift = std::max(0.0, redshift->value);
    if (info_.unit_doubt.empty() && mentions_other_units(text)) {
      info_.unit_doubt =
          fmt::format("{}, line {}: {} speaks of units other than Mpc and Msun, but not for each column",
                      table_.name(), line.number, excerpt(line.text));
    }
  }

  std::filesystem::path path_;
  TableReader table_;
  std::int64_t next_row_ = 0;
};

}  // namespace

std::unique_ptr<RowSource> open_text(const std::filesystem::path& path, const CatalogOptions& options) {
  return std::make_unique<TextSource>(path, options);
}

}  // namespace pp::catalog
