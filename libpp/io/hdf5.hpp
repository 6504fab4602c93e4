#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "libpp/io/cards.hpp"
#include "libpp/io/row_file.hpp"

namespace pp {

/// An HDF5 file with one contiguous dataset of little-endian float32, `width` to a row, and the cards as its
/// attributes. The library makes only the header, in `scratch`, so the rows stream and resume like any
/// others.
RowLayout hdf5_layout(const std::string& dataset, std::int64_t width, const Cards& cards,
                      const std::filesystem::path& scratch);

/// The names of the numeric datasets of one or two dimensions at a file's top level.
std::vector<std::string> hdf5_arrays(const std::filesystem::path& path);

struct Hdf5Shape {
  std::string name;  // with its groups, as in Group/GroupPos
  std::int64_t rows, width;
  std::string unit{};  // its attribute "unit" or "units"
};
/// Those at every level.
std::vector<Hdf5Shape> hdf5_shapes(const std::filesystem::path& path);
/// The scalar attributes of a group; none if there is no such group.
Cards hdf5_attributes(const std::filesystem::path& path, const std::string& group);

/// Reads one of those datasets; a list has a width of 1. Every failure is an InputError that names the file.
class Hdf5Array {
 public:
  Hdf5Array(const std::filesystem::path& path, const std::string& dataset);

  std::int64_t rows() const { return rows_; }
  std::int64_t width() const { return width_; }
  /// The dataset's scalar attributes.
  const Cards& cards() const { return cards_; }
  /// Whole rows.
  void read(std::int64_t first_row, std::span<double> values) const;

 private:
  void check_storage(const std::filesystem::path& path) const;

  struct Handles;
  std::shared_ptr<Handles> handles_;
  std::string name_;
  std::int64_t rows_ = 0;
  std::int64_t width_ = 0;
  Cards cards_;
};

}  // namespace pp
