#include <fcntl.h>
#include <fitsio.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>

#include "libpp/core/error.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/fits_text.hpp"
#include "libpp/io/gzip.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr int kMaxCards = 20000;

/// The text between a card's quotes.
std::string unquoted(std::string_view value) {
  std::string text(value.substr(1, value.size() < 2 ? 0 : value.size() - 2));
  replace_all(text, "''", "'");
  text.erase(text.find_last_not_of(' ') + 1);
  return text;
}

/// Adds one 80-character record to the cards, or joins it to the long string that it continues.
void add_record(std::string record, Cards& cards) {
  const bool continues = record.starts_with("CONTINUE  ");
  if (continues) record.replace(0, 9, "MORE    =");  // CFITSIO finds no value under the true name
  std::array<char, FLEN_CARD> key{};
  std::array<char, FLEN_CARD> value{};
  std::array<char, FLEN_CARD> comment{};
  int length = 0;
  int status = 0;
  fits_get_keyname(record.data(), key.data(), &length, &status);
  fits_parse_value(record.data(), value.data(), comment.data(), &status);
  const std::string_view text = value.data();
  if (status != 0 || text.empty()) return;
  if (continues) {
    auto* start = cards.empty() ? nullptr : std::get_if<std::string>(&cards.back().value);
    if (start != nullptr && start->ends_with('&')) start->replace(start->size() - 1, 1, unquoted(text));
    return;
  }
  Card& card = cards.emplace_back(Card{upper_case(key.data()), std::string(text), comment.data()});
  if (text[0] == '\'') {
    card.value = unquoted(text);
  } else if (text == "T" || text == "F") {
    card.value = text == "T";
  } else if (const auto whole = parse_integer(text)) {
    card.value = *whole;
  } else if (const auto real = parse_number(text)) {
    card.value = *real;
  }
}

/// CFITSIO copies a value without quotes into a buffer that is too short for a whole card, and allocates as
/// many columns as a header claims.
bool is_safe_record(char* record) {
  constexpr std::size_t kLongestValue = 68;
  constexpr double kMostColumns = 999;  // in the FITS standard
  std::array<char, FLEN_CARD> value{};
  std::array<char, FLEN_CARD> comment{};
  int status = 0;
  fits_parse_value(record, value.data(), comment.data(), &status);
  if (std::string_view(record).starts_with("TFIELDS") && parse_number(value.data()) > kMostColumns)
    return false;
  return value[0] == '\'' || std::string_view(value.data()).size() <= kLongestValue;
}

/// Looks at the header at this offset before CFITSIO does.
void screen_header(const std::filesystem::path& path, const std::string& file, std::int64_t offset) {
  const auto stream = open_input(path);
  stream->seekg(offset);
  std::array<char, FLEN_CARD> record{};
  for (int count = 1; stream->read(record.data(), FLEN_CARD - 1); ++count) {
    if (std::string_view(record.data()).starts_with("END     ")) return;
    if (count > kMaxCards)
      throw InputError(fmt::format("{} has more cards in one header than the limit of {}", file, kMaxCards));
    if (!is_safe_record(record.data()))
      throw InputError(
          fmt::format("{} is a damaged FITS file: it has the card {}", file, excerpt(record.data())));
  }
}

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

struct FitsTable::Handle {
  int descriptor = -1;
  fitsfile* file = nullptr;

  ~Handle() {
    int ignored = 0;
    if (file != nullptr) fits_close_file(file, &ignored);
    if (descriptor >= 0) close(descriptor);
  }
};

FitsTable::FitsTable(const std::filesystem::path& path, const std::string& wanted)
    : handle_(std::make_shared<Handle>()), name_(path.string()), wanted_(wanted) {
  if (read_unpacked_start(path, 8) != "SIMPLE  ") throw InputError(name_ + " is not a FITS file");
  // CFITSIO would unpack a compressed file whole into memory.
  const std::filesystem::path content = seekable_path(path);

  // Even its literal mode expands a leading ~, drops leading blanks and limits a name's length.
  std::string literal = std::filesystem::absolute(content).string();
  if (literal.size() >= FLEN_FILENAME / 2) {
    handle_->descriptor = open(content.c_str(), O_RDONLY | O_CLOEXEC);
    literal = fmt::format("/dev/fd/{}", handle_->descriptor);
  }
  screen_header(content, name_, 0);
  int status = 0;
  check(fits_open_diskfile(&handle_->file, literal.c_str(), READONLY, &status));
  read_cards();
  const Cards primary = std::move(cards_);
  move_to_table(content);
  read_cards();
  cards_.insert(cards_.end(), primary.begin(), primary.end());
  if (find_integer(cards_, "PPFORMAT")) {
    for (Card& card : cards_) {
      if (auto* text = std::get_if<std::string>(&card.value)) *text = unescape_fits_text(*text);
    }
  }
  read_columns();
  check_length(content);
}

void FitsTable::check(int status) const {
  if (status != 0)
    throw InputError(fmt::format("{} is a damaged FITS file: {}", name_, fits_status_text(status)));
}

void FitsTable::move_to_table(const std::filesystem::path& path) {
  fitsfile* file = handle_->file;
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
    screen_header(path, name_, end);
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
                     "measure a CAR or flat map with pixell or NaMaster");
  }
  if (first_table == 0 && status == END_OF_FILE)
    throw InputError(name_ + " holds no FITS table, or is cut short");
  if (first_table == 0) check(status);
  status = 0;
  check(fits_movabs_hdu(file, first_table, nullptr, &status));
}

void FitsTable::read_cards() {
  int status = 0;
  int count = 0;
  check(fits_get_hdrspace(handle_->file, &count, nullptr, &status));
  cards_.clear();
  std::array<char, FLEN_CARD> record{};
  for (int i = 1; i <= count; ++i) {
    check(fits_read_record(handle_->file, i, record.data(), &status));
    add_record(record.data(), cards_);
  }
}

void FitsTable::read_columns() {
  int status = 0;
  int count = 0;
  LONGLONG rows = 0;
  fits_get_num_cols(handle_->file, &count, &status);
  check(fits_get_num_rowsll(handle_->file, &rows, &status));
  rows_ = rows;
  for (int i = 1; i <= count; ++i) {
    int code = 0;
    LONGLONG repeat = 0;
    check(fits_get_eqcoltypell(handle_->file, i, &code, &repeat, nullptr, &status));
    const auto text = [&](const char* key) {
      return find_text(cards_, key + std::to_string(i)).value_or("");
    };
    columns_.push_back({text("TTYPE"), simple_type(code), text("TUNIT"), "", repeat});
  }
}

void FitsTable::check_length(const std::filesystem::path& path) const {
  int status = 0;
  LONGLONG data_start = 0;
  check(fits_get_hduaddrll(handle_->file, nullptr, &data_start, nullptr, &status));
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
  check(fits_get_rowsize(handle_->file, &rows, &status));
  return std::max(rows, 1L);
}

void FitsTable::read_values(int type, int column, std::int64_t first, std::size_t count, void* null,
                            void* values) const {
  if (count == 0) return;
  const std::int64_t repeat = columns_[column].repeat;
  int status = 0;
  int any_null = 0;
  check(fits_read_col(handle_->file, type, column + 1, first / repeat + 1, first % repeat + 1,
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
  check(fits_get_coltypell(handle_->file, column + 1, &code, &repeat, &width, &status));
  std::array<char, 256> text{};
  if (code != TSTRING || std::max(repeat, width) >= std::ssize(text)) return std::nullopt;
  char* start = text.data();
  std::array<char, 1> null{};
  int any_null = 0;
  check(fits_read_col_str(handle_->file, column + 1, row + 1, 1, 1, null.data(), &start, &any_null, &status));
  return text.data();
}

}  // namespace pp
