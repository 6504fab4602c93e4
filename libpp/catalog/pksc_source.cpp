#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/catalog/pksc.hpp"
#include "libpp/catalog/row_source.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/bytes.hpp"
#include "libpp/io/file.hpp"
#include "libpp/io/gzip.hpp"

namespace pp::catalog {
namespace {

/// The one of `widths` that a file has, if it holds this many rows after its header.
std::optional<std::int64_t> width_of(std::int64_t data_bytes, std::int64_t rows,
                                     std::initializer_list<std::int64_t> widths) {
  const auto* width =
      std::ranges::find_if(widths, [&](std::int64_t w) { return data_bytes == 4 * w * rows; });
  return rows >= 0 && width != widths.end() ? std::optional(*width) : std::nullopt;
}

class PkscSource : public RowSource {
 public:
  explicit PkscSource(const std::filesystem::path& path) : name_(path.string()) {
    const std::filesystem::path content = seekable_path(path);
    const std::string header = read_start(content, kPkscHeaderBytes);
    stream_ = open_input(content);
    if (header.size() < kPkscHeaderBytes) throw InputError(name_ + " is too short for a .pksc header");
    find_shape(header, static_cast<std::int64_t>(std::filesystem::file_size(content)));
    info_.format = fmt::format("a Peak Patch catalogue (.pksc) of {} columns", width_);
    info_.columns = columns_named("X Y Z VX VY VZ R_LAGRANGIAN QX QY QZ DELTA ELLIPTICITY PROLATENESS");
    info_.columns.resize(width_);
    const auto redshift = load<float>(header.data() + 8, order_);
    if (redshift > 0 && redshift < 1000) info_.header.redshift = redshift;
    inspect_rows();
  }

  std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) override {
    fetch(first, rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (const auto& entry : plan.entries) set_field(rows[i], entry.field, value(i, entry.column));
    }
    return rows.size();
  }

 private:
  /// Nothing records the width or the byte order, so they follow from the file's size.
  void find_shape(const std::string& header, std::int64_t size) {
    for (const std::endian order : {std::endian::little, std::endian::big}) {
      const std::int64_t rows = load<std::int32_t>(header.data(), order);
      if (const auto width = width_of(size - kPkscHeaderBytes, rows, {10, 11, 33})) {
        order_ = order;
        width_ = *width;
        info_.rows = rows;
        return;
      }
    }
    const std::int64_t rows = load<std::int32_t>(header.data(), std::endian::little);
    if (width_of(size - 8, rows, {7, 10})) {
      throw InputError(name_ +
                       " has the 8-byte header of the Peak Patch code of 2015, whose columns are not known; "
                       "convert it to a table with named columns");
    }
    throw InputError(
        fmt::format("{} is cut short or is not a .pksc file: its header claims {} rows, which do not fit "
                    "its {} bytes with 10, 11 or 33 columns",
                    name_, static_cast<std::uint32_t>(rows), size));
  }

  /// Raw peaks have small displacements where merged halos have velocities and Lagrangian positions.
  void inspect_rows() {
    constexpr double kLargestDisplacement = 50;  // Mpc rms; velocities are some hundreds of km/s
    const std::size_t count = std::min<std::int64_t>(info_.rows.value_or(0), 4096);
    fetch(0, count);
    const auto rms = [&](int first_column) {
      double sum = 0;
      for (std::size_t i = 0; i < count; ++i) {
        for (int axis = 0; axis < 3; ++axis) sum += std::pow(value(i, first_column + axis), 2);
      }
      return count == 0 ? 0 : std::sqrt(sum / static_cast<double>(count));
    };
    const double motion = rms(3);
    const double initial = rms(7);
    const bool displaced = initial > 0 || (motion > 0 && width_ > 10);
    if (displaced && motion < kLargestDisplacement && initial < rms(0) / 4) {
      throw InputError(name_ +
                       " looks like raw peaks, with displacements in place of velocities and Lagrangian "
                       "positions: its patches still overlap and have not moved. Give the merged catalogue");
    }
    if (count > 0 && initial == 0) std::fill_n(info_.columns.begin() + 7, 3, Heading{});
  }

  void fetch(std::int64_t first, std::size_t count) {
    bytes_.resize(count * width_ * 4);
    stream_->seekg(kPkscHeaderBytes + first * width_ * 4);
    if (!stream_->read(bytes_.data(), std::ssize(bytes_))) {
      throw InputError(fmt::format("{} cannot be read from row {} on", name_, first + 1));
    }
  }

  double value(std::size_t row, int column) const {
    return load<float>(&bytes_[(row * width_ + column) * 4], order_);
  }

  std::string name_;
  std::unique_ptr<std::ifstream> stream_;
  std::endian order_ = std::endian::little;
  std::int64_t width_ = 0;
  std::string bytes_;
};

}  // namespace

std::unique_ptr<RowSource> open_pksc(const std::filesystem::path& path) {
  return std::make_unique<PkscSource>(path);
}

}  // namespace pp::catalog
