#include "libpp/catalog/pinocchio_source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "libpp/core/error.hpp"
#include "libpp/io/bytes.hpp"
#include "libpp/io/file.hpp"
#include "libpp/io/gzip.hpp"

namespace pp::catalog {
namespace {

/// A row is a 64-bit ID, then these 32-bit reals, then anything.
struct Layout {
  bool lightcone;
  std::int32_t row_bytes;
  std::string_view reals;
};
constexpr std::string_view kBoxReals =
    "group_mass final_position_X final_position_Y final_position_Z velocity_X velocity_Y velocity_Z "
    "initial_position_X initial_position_Y initial_position_Z";
constexpr std::array<Layout, 4> kLayouts{{
    {false, 56, kBoxReals},
    {false, 48, kBoxReals},
    {true, 56,
     "true_redshift comoving_position_X comoving_position_Y comoving_position_Z velocity_X velocity_Y "
     "velocity_Z group_mass theta phi peculiar_velocity_along_the_line-of-sight observed_redshift"},
    {true, 32, "true_redshift group_mass theta phi observed_redshift"},
}};

std::int32_t word(std::string_view bytes, std::size_t index) {
  return bytes.size() < 4 * (index + 1) ? -1 : load<std::int32_t>(&bytes[4 * index], std::endian::little);
}

/// Records stand between two counts of their bytes, as in Fortran. The first holds the bytes of a row, in a
/// box after the number of tasks. Then each task has a record with its number of rows, and one with those.
class PinocchioSource : public RowSource {
 public:
  explicit PinocchioSource(const std::filesystem::path& path) : name_(path.string()) {
    const std::filesystem::path content = seekable_path(path);
    stream_ = open_input(content);
    const std::string start = read_start(content, 16);
    const bool lightcone = word(start, 0) == 4;
    row_bytes_ = word(start, lightcone ? 1 : 2);
    const auto* layout = std::ranges::find_if(
        kLayouts, [&](const Layout& l) { return l.lightcone == lightcone && l.row_bytes == row_bytes_; });
    if (layout == kLayouts.end()) {
      throw InputError(name_ +
                       " looks like a binary catalogue of PINOCCHIO, but not of version 5 in single "
                       "precision; write it with CatalogInAscii");
    }
    info_.format = "a binary table";
    info_.columns = columns_named(fmt::format("group_ID {}", layout->reals));
    info_.unit_doubt = name_ + " does not say whether PINOCCHIO ran with OutputInH100, for Mpc/h and Msun/h";
    find_blocks(lightcone ? 12 : 16, static_cast<std::int64_t>(std::filesystem::file_size(content)));
    if (!lightcone && tasks_ != word(start, 1)) cut_short();
  }

  std::size_t read(const ColumnPlan& plan, std::int64_t first, std::span<RawRow> rows) override {
    const auto wanted = std::clamp<std::int64_t>(info_.rows.value_or(0) - first, 0, std::ssize(rows));
    for (std::int64_t done = 0; done < wanted;) {
      const Block& block = *std::ranges::upper_bound(blocks_, first + done, {}, &Block::end_row);
      const std::int64_t left = block.end_row - first - done, count = std::min(left, wanted - done);
      const std::string bytes = bytes_at(block.end_byte - left * row_bytes_, count * row_bytes_);
      for (std::int64_t i = 0; i < count; ++i) decode(plan, &bytes[i * row_bytes_], rows[done + i]);
      done += count;
    }
    return wanted;
  }

 private:
  struct Block {
    std::int64_t end_row, end_byte;
  };

  [[noreturn]] void cut_short() const {
    throw InputError(name_ + " starts as a binary catalogue of PINOCCHIO, but is damaged or cut short");
  }

  std::string bytes_at(std::int64_t offset, std::int64_t count) {
    std::string bytes(count, '\0');
    if (!stream_->seekg(offset).read(bytes.data(), count)) cut_short();
    return bytes;
  }

  void find_blocks(std::int64_t at, std::int64_t size) {
    std::int64_t rows = 0;
    for (; at < size; ++tasks_) {
      const std::string head = bytes_at(at, std::min<std::int64_t>(16, size - at));
      const std::int64_t count = word(head, 1), bytes = count * row_bytes_;
      if (word(head, 0) != 4 || word(head, 2) != 4 || count < 0) cut_short();
      at += 12;
      // A task without halos may or may not write an empty record.
      if (count == 0 && word(head, 3) != 0) continue;
      if (word(head, 3) != static_cast<std::int32_t>(bytes) ||
          word(bytes_at(at + 4 + bytes, 4), 0) != word(head, 3))
        cut_short();
      if (count > 0) blocks_.push_back({rows += count, at + 4 + bytes});
      at += bytes + 8;
    }
    info_.rows = rows;
  }

  static void decode(const ColumnPlan& plan, const char* bytes, RawRow& row) {
    for (const auto& entry : plan.entries) {
      set_field(row, entry.field,
                entry.column == 0
                    ? static_cast<double>(load<std::uint64_t>(bytes, std::endian::little))
                    : load<float>(bytes + 4 + std::ptrdiff_t{4} * entry.column, std::endian::little));
    }
  }

  std::string name_;
  std::unique_ptr<std::ifstream> stream_;
  std::int64_t row_bytes_ = 0;
  std::int64_t tasks_ = 0;
  std::vector<Block> blocks_;
};

}  // namespace

bool is_pinocchio_binary(std::string_view start) {
  const std::int32_t bytes = word(start, 0);
  const std::size_t end = bytes == 4 ? 2 : 3;
  return (bytes == 4 || bytes == 8) && word(start, end) == bytes && word(start, end + 1) == 4;
}

std::unique_ptr<RowSource> open_pinocchio(const std::filesystem::path& path) {
  return std::make_unique<PinocchioSource>(path);
}

}  // namespace pp::catalog
