#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <vector>

#include "libpp/io/fits_file.hpp"
#include "libpp/io/row_file.hpp"

namespace pp {

/// A primary image in single precision, whose rows the caller encodes as big-endian. The first axis runs
/// fastest.
RowLayout fits_image_layout(const std::vector<std::int64_t>& axes, const Cards& cards);

/// Reads a file's primary image, which may have no axes.
class FitsImage {
 public:
  explicit FitsImage(const std::filesystem::path& path);

  const Cards& cards() const { return cards_; }
  /// How many images of two axes it holds. Throws an InputError if the file is too short for them.
  std::int64_t planes() const;
  /// The values from the `first` on, counting from 0. Null ones come as NaN.
  void read(std::int64_t first, std::span<double> values) const;

 private:
  std::string name_;
  FitsFile file_;
  Cards cards_;
};

}  // namespace pp
