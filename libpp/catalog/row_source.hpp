#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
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

/// The unit of all columns of one dimension that have none of their own.
struct GeneralUnit {
  std::string text;
  bool from_header = false;  // so that no key may contradict it
  std::string custom_of;     // the code, if this is only what its files usually have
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
  std::vector<std::string> warnings{};
  std::map<Dimension, GeneralUnit> units{};
  /// The column that the file's code uses for a field; none if a column of that name must be ignored.
  std::map<Field, std::optional<int>> meanings{};
  /// What to tell of the mass in `meanings`, if it is taken.
  std::string mass_note{};
  /// The mean comoving density within kMvir's radius in h^2 Msun/Mpc^3, if it is not the virial one.
  double halo_density = 0;
  /// Whether rows may be of several snapshots. The header's redshift is then the one to take by default.
  bool snapshots = false;
  /// The files that hold the rows in turn, if there are several.
  std::vector<std::filesystem::path> pieces{};
};

/// One format of catalogue. It does not communicate.
class RowSource {
 public:
  virtual ~RowSource() = default;
  const SourceInfo& info() const { return info_; }
  SourceInfo& info() { return info_; }
  /// Settles the number of rows, where that depends on the columns that are read.
  virtual void prepare(const ColumnPlan& /*plan*/) {}
  /// Fills in the plan's fields from row `first` on, and returns how many rows there were.
  virtual std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) = 0;

 protected:
  SourceInfo info_;
};

/// kAuto goes by the file's first bytes, and then by its name. The file may be gzipped. What its code's
/// conventions imply is added to the info.
std::unique_ptr<RowSource> open_source(const std::filesystem::path& path, const CatalogOptions& options);

std::unique_ptr<RowSource> open_fits(const std::filesystem::path& path);
std::unique_ptr<RowSource> open_hdf5(const std::filesystem::path& path);
std::unique_ptr<RowSource> open_pksc(const std::filesystem::path& path);
std::unique_ptr<RowSource> open_text(const std::filesystem::path& path, const CatalogOptions& options);

/// As the other plan_columns(), with all that a source knows.
ColumnPlan plan_columns(const std::string& file, const SourceInfo& source, const CatalogOptions& options,
                        double h);

/// The first column of exactly this name, or else in any letter case.
std::optional<int> find_column(const std::vector<Heading>& columns, std::string_view name);
/// The first few dozen names, for a message.
std::string list_columns(const std::vector<Heading>& columns);
/// Columns without units, from names between blanks.
std::vector<Heading> columns_named(std::string_view names);
/// Sets a field from a real number; an ID must be whole and exact.
void set_field(RawRow& row, Field field, double value);

}  // namespace pp::catalog
