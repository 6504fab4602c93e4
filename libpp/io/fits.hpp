#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "libpp/io/cards.hpp"
#include "libpp/io/row_file.hpp"

namespace pp {

struct FitsColumn {
  std::string name;
  char type = 'E';  // as in TFORM: J and K are integers, E and D reals, of 4 and 8 bytes
  std::string unit{};
  std::string comment{};
  std::int64_t repeat = 1;
};

/// An empty primary HDU and one binary table, whose rows the caller encodes as big-endian.
/// Headers hold printable ASCII only, so any other byte of a text is written as %XX.
RowLayout fits_layout(const std::string& extension, const std::vector<FitsColumn>& columns,
                      const Cards& cards);

/// Reads a file's table of the wanted name, in capitals, or else its first table. The path is taken
/// literally, without CFITSIO's filters, and the file may be gzipped. Every failure is an InputError that
/// names the file.
class FitsTable {
 public:
  explicit FitsTable(const std::filesystem::path& path, const std::string& wanted = "HALOS");

  const std::string& name() const { return name_; }
  /// The table's keywords, then the primary header's.
  const Cards& cards() const { return cards_; }
  /// Their type is 'K' for any integer, 'D' for any real and 'A' for all else.
  const std::vector<FitsColumn>& columns() const { return columns_; }
  /// Whether it was taken for being the first of several, since none has the wanted name.
  bool is_first_of_several() const { return tables_passed_ > 1; }
  std::int64_t rows() const { return rows_; }
  /// Reading every column over this many rows at a time passes over the file only once.
  std::int64_t rows_at_once() const;

  /// A column's values from the `first` on, counting through its rows from 0. Null reals come as NaN.
  void read(int column, std::int64_t first, std::span<float> values) const;
  void read(int column, std::int64_t first, std::span<double> values) const;
  void read(int column, std::int64_t first, std::span<std::int64_t> values) const;
  /// One row of a column of short texts; empty for a column of another kind.
  std::optional<std::string> read_text(int column, std::int64_t row) const;

 private:
  void move_to_table();
  void read_columns();
  void check_length(const std::filesystem::path& path) const;
  void read_values(int type, int column, std::int64_t first, std::size_t count, void* null,
                   void* values) const;
  void check(int status) const;

  struct Handle;
  std::shared_ptr<Handle> handle_;
  std::string name_;
  Cards cards_;
  std::vector<FitsColumn> columns_;
  std::int64_t rows_ = 0;
  std::string wanted_;
  int tables_passed_ = 0;
};

}  // namespace pp
