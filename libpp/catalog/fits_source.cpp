#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/catalog/cell_values.hpp"
#include "libpp/catalog/row_source.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

class FitsSource : public RowSource {
 public:
  explicit FitsSource(const std::filesystem::path& path) : table_(path) {
    if (find_text(table_.cards(), "PIXTYPE") == "HEALPIX") {
      throw InputError(path.string() + " is a HEALPix map, not a catalogue");
    }
    info_.format = "a FITS table";
    info_.rows = table_.rows();
    info_.header = run_header_from(table_.cards(), path.string());
    for (int index = 0; index < std::ssize(table_.columns()); ++index) add_column(index);
  }

  std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) override {
    const std::size_t step = table_.rows_at_once();
    for (std::size_t done = 0; done < rows.size(); done += step) {
      const std::span<RawRow> part = rows.subspan(done, std::min(step, rows.size() - done));
      for (const auto& entry : plan.entries)
        read_column(entry, first + static_cast<std::int64_t>(done), part);
    }
    return rows.size();
  }

 private:
  struct Place {
    int column;
    int element;
  };

  /// A column POS of three numbers becomes POS_X, POS_Y and POS_Z. One that cannot be read keeps its number.
  void add_column(int index) {
    const FitsColumn& column = table_.columns()[index];
    const bool vector = column.type != 'A' && column.repeat == 3;
    for (int element = 0; element < (vector ? 3 : 1); ++element) {
      info_.columns.push_back({vector ? column.name + '_' + "XYZ"[element] : column.name, column.unit});
      places_.push_back({index, element});
    }
  }

  double number_in_text(const ColumnPlan::Entry& entry, std::int64_t row) const {
    const int index = places_[entry.column].column;
    const FitsColumn& column = table_.columns()[index];
    const std::optional<std::string> text = table_.read_text(index, row);
    if (!text)
      throw InputError(table_.name() + ": column " + column.name + " does not hold one number a row");
    const std::string_view cell = trimmed(*text);
    if (const auto number = parse_number(cell)) return *number;
    if (const auto special = parse_special(cell, entry, column.unit)) return *special;
    if (is_missing(cell) || entry.field == kParent) return NAN;
    throw InputError(fmt::format("{}, row {}: {} in column {} is not a number", table_.name(), row + 1,
                                 excerpt(cell), excerpt(column.name)));
  }

  void read_column(const ColumnPlan::Entry& entry, std::int64_t first, std::span<RawRow> rows) {
    const auto [index, element] = places_[entry.column];
    const FitsColumn& column = table_.columns()[index];
    if (column.type == 'A' || (column.repeat != 1 && column.repeat != 3)) {
      for (std::size_t i = 0; i < rows.size(); ++i) {
        const std::int64_t row = first + static_cast<std::int64_t>(i);
        set_field(rows[i], entry.field, entry.field == kId ? NAN : number_in_text(entry, row));
      }
    } else if (entry.field == kId && column.type == 'K') {
      ids_.resize(rows.size() * column.repeat);
      table_.read(index, first * column.repeat, ids_);
      for (std::size_t i = 0; i < rows.size(); ++i) rows[i].id = ids_[i * column.repeat + element];
    } else {
      values_.resize(rows.size() * column.repeat);
      table_.read(index, first * column.repeat, values_);
      for (std::size_t i = 0; i < rows.size(); ++i)
        set_field(rows[i], entry.field, values_[i * column.repeat + element]);
    }
  }

  FitsTable table_;
  std::vector<Place> places_;
  std::vector<double> values_;
  std::vector<std::int64_t> ids_;
};

}  // namespace

std::unique_ptr<RowSource> open_fits(const std::filesystem::path& path) {
  return std::make_unique<FitsSource>(path);
}

}  // namespace pp::catalog
