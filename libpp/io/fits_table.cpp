#include <fitsio.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>

#include "libpp/core/error.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/fits_file.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

bool is_named(fitsfile* file, const std::string& wanted) {
  return std::ranges::any_of(std::array{"EXTNAME", "HDUNAME"}, [&](const char* key) {
    std::array<char, FLEN_CARD> name{};
    int status = 0;
    return fits_read_key_str(file, key, name.data(), nullptr, &status) == 0 &&
           upper_case(name.data()) == wanted;
  });
}

char simple_type(int code) {
  if (code == TFLOAT || code == TDOUBLE) return 'D';
  const auto integers = {TBYTE, TSBYTE, TSHORT, TUSHORT, TINT, TUINT, TLONG, TULONG, TLONGLONG, TULONGLONG};
  return std::ranges::count(integers, code) > 0 ? 'K' : 'A';
}

}  // namespace

struct FitsTable::Handle : FitsFile {
  using FitsFile::FitsFile;
};

FitsTable::FitsTable(const std::filesystem::path& path, const std::string& wanted)
    : handle_(std::make_shared<Handle>(path)), name_(path.string()), wanted_(wanted) {
  const Cards primary = handle_->cards();
  move_to_table();
  cards_ = handle_->cards();
  cards_.insert(cards_.end(), primary.begin(), primary.end());
  unescape_own_cards(cards_);
  read_columns();
  check_length(handle_->content());
}

void FitsTable::check(int status) const { handle_->check(status); }

void FitsTable::move_to_table() {
  fitsfile* file = handle_->get();
  int status = 0;
  int first_table = 0;
  bool has_image = false;
  for (int hdu = 2; status == 0; ++hdu) {
    int axes = 0;
    int not_an_image = 0;
    has_image |= fits_get_img_dim(file, &axes, &not_an_image) == 0 && axes > 0;
    LONGLONG start = 0;
    LONGLONG end = 0;
    check(fits_get_hduaddrll(file, &start, nullptr, &end, &status));
    if (end <= start) check(BAD_NAXES);
    handle_->screen_header(end);
    int kind = IMAGE_HDU;
    if (fits_movabs_hdu(file, hdu, &kind, &status) != 0 || kind == IMAGE_HDU) continue;
    if (kind == BINARY_TBL && is_named(file, wanted_)) {
      tables_passed_ = 0;
      return;
    }
    ++tables_passed_;
    if (first_table == 0) first_table = hdu;
  }
  if (first_table == 0 && has_image) {
    throw InputError(name_ +
                     " holds an image, not a table, so it is neither a HEALPix map nor a catalogue; "
                     "ppsky stats reads an image only if it is a CAR map in the primary HDU");
  }
  if (first_table == 0 && status == END_OF_FILE)
    throw InputError(name_ + " holds no FITS table, or is cut short");
  if (first_table == 0) check(status);
  status = 0;
  check(fits_movabs_hdu(file, first_table, nullptr, &status));
}

void FitsTable::read_columns() {
  int status = 0;
  int count = 0;
  LONGLONG rows = 0;
  fits_get_num_cols(handle_->get(), &count, &status);
  check(fits_get_num_rowsll(handle_->get(), &rows, &status));
  rows_ = rows;
  for (int i = 1; i <= count; ++i) {
    int code = 0;
    LONGLONG repeat = 0;
    check(fits_get_eqcoltypell(handle_->get(), i, &code, &repeat, nullptr, &status));
    const auto text = [&](const char* key) {
      return find_text(cards_, key + std::to_string(i)).value_or("");
    };
    columns_.push_back({text("TTYPE"), simple_type(code), text("TUNIT"), "", repeat});
  }
}

void FitsTable::check_length(const std::filesystem::path& path) const {
  int status = 0;
  LONGLONG data_start = 0;
  check(fits_get_hduaddrll(handle_->get(), nullptr, &data_start, nullptr, &status));
  const std::int64_t width = find_integer(cards_, "NAXIS1").value_or(0);
  if (width <= 0) throw InputError(name_ + " holds a table without columns");
  const std::int64_t room =
      (static_cast<std::int64_t>(std::filesystem::file_size(path)) - data_start) / width;
  if (rows_ > room) {
    throw InputError(fmt::format("{} is cut short: its header claims {} rows, but it holds only {}", name_,
                                 rows_, std::max<std::int64_t>(room, 0)));
  }
}

std::int64_t FitsTable::rows_at_once() const {
  int status = 0;
  long rows = 0;
  check(fits_get_rowsize(handle_->get(), &rows, &status));
  return std::max(rows, 1L);
}

void FitsTable::read_values(int type, int column, std::int64_t first, std::size_t count, void* null,
                            void* values) const {
  if (count == 0) return;
  const std::int64_t repeat = columns_[column].repeat;
  int status = 0;
  int any_null = 0;
  check(fits_read_col(handle_->get(), type, column + 1, first / repeat + 1, first % repeat + 1,
                      static_cast<LONGLONG>(count), null, values, &any_null, &status));
}

void FitsTable::read(int column, std::int64_t first, std::span<float> values) const {
  float null = NAN;
  read_values(TFLOAT, column, first, values.size(), &null, values.data());
}

void FitsTable::read(int column, std::int64_t first, std::span<double> values) const {
  double null = NAN;
  read_values(TDOUBLE, column, first, values.size(), &null, values.data());
}

void FitsTable::read(int column, std::int64_t first, std::span<std::int64_t> values) const {
  read_values(TLONGLONG, column, first, values.size(), nullptr, values.data());
}

std::optional<std::string> FitsTable::read_text(int column, std::int64_t row) const {
  int status = 0;
  int code = 0;
  LONGLONG repeat = 0;
  LONGLONG width = 0;
  check(fits_get_coltypell(handle_->get(), column + 1, &code, &repeat, &width, &status));
  std::array<char, 256> text{};
  if (code != TSTRING || std::max(repeat, width) >= std::ssize(text)) return std::nullopt;
  char* start = text.data();
  std::array<char, 1> null{};
  int any_null = 0;
  check(
      fits_read_col_str(handle_->get(), column + 1, row + 1, 1, 1, null.data(), &start, &any_null, &status));
  return text.data();
}

}  // namespace pp
