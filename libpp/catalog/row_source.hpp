#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "libpp/catalog/fields.hpp"

namespace pp::catalog {

/// A row's numbers as the file has them.
struct RawRow {
  std::array<double, kFieldCount> values;
  std::optional<std::int64_t> id;  // empty if there is none, or it is not a whole number
  std::int64_t line;               // in a text file
};

/// What a file tells before its rows are read.
struct SourceInfo {
  std::string format;  // such as "a FITS table"
  std::vector<Heading> columns;
  /// Empty for text, which can only be read in order.
  std::optional<std::int64_t> rows;
  RunHeader header;
  /// A box's size as a comment gives it; without a unit, it has that of the positions.
  double box_in_unit = 0;
  std::string box_unit;
  /// Why the usual units of length and mass cannot be assumed, if so.
  std::string unit_doubt;
  std::vector<std::string> notes;
};

/// One format of catalogue. It does not communicate.
class RowSource {
 public:
  virtual ~RowSource() = default;
  const SourceInfo& info() const { return info_; }
  /// Fills in the plan's fields from row `first` on, and returns how many rows there were.
  virtual std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) = 0;

 protected:
  SourceInfo info_;
};

/// kAuto goes by the file's first bytes, and then by its name.
std::unique_ptr<RowSource> open_source(const std::filesystem::path& path, const CatalogOptions& options);

std::unique_ptr<RowSource> open_fits(const std::filesystem::path& path);
std::unique_ptr<RowSource> open_hdf5(const std::filesystem::path& path);
std::unique_ptr<RowSource> open_pksc(const std::filesystem::path& path);
std::unique_ptr<RowSource> open_text(const std::filesystem::path& path, const CatalogOptions& options);

/// Columns without units, from names between blanks.
std::vector<Heading> columns_named(std::string_view names);
/// Sets a field from a real number; an ID must be whole and exact.
void set_field(RawRow& row, Field field, double value);

}  // namespace pp::catalog
