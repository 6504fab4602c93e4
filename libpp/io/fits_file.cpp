#include "libpp/io/fits_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>

#include "libpp/core/error.hpp"
#include "libpp/io/file.hpp"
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

}  // namespace

FitsFile::Open::~Open() {
  int ignored = 0;
  if (file != nullptr) fits_close_file(file, &ignored);
  if (descriptor >= 0) close(descriptor);
}

FitsFile::FitsFile(const std::filesystem::path& path) : name_(path.string()) {
  if (read_unpacked_start(path, 8) != "SIMPLE  ") throw InputError(name_ + " is not a FITS file");
  // CFITSIO would unpack a compressed file whole into memory.
  content_ = seekable_path(path);

  // Even its literal mode expands a leading ~, drops leading blanks and limits a name's length.
  std::string literal = std::filesystem::absolute(content_).string();
  if (literal.size() >= FLEN_FILENAME / 2) {
    open_.descriptor = open(content_.c_str(), O_RDONLY | O_CLOEXEC);
    literal = fmt::format("/dev/fd/{}", open_.descriptor);
  }
  screen_header(0);
  int status = 0;
  check(fits_open_diskfile(&open_.file, literal.c_str(), READONLY, &status));
}

void FitsFile::screen_header(std::int64_t offset) const {
  const auto stream = open_input(content_);
  stream->seekg(offset);
  std::array<char, FLEN_CARD> record{};
  for (int count = 1; stream->read(record.data(), FLEN_CARD - 1); ++count) {
    if (std::string_view(record.data()).starts_with("END     ")) return;
    if (count > kMaxCards)
      throw InputError(fmt::format("{} has more cards in one header than the limit of {}", name_, kMaxCards));
    if (!is_safe_record(record.data()))
      throw InputError(
          fmt::format("{} is a damaged FITS file: it has the card {}", name_, excerpt(record.data())));
  }
}

void FitsFile::check(int status) const {
  if (status != 0)
    throw InputError(fmt::format("{} is a damaged FITS file: {}", name_, fits_status_text(status)));
}

Cards FitsFile::cards() const {
  int status = 0;
  int count = 0;
  check(fits_get_hdrspace(get(), &count, nullptr, &status));
  Cards cards;
  std::array<char, FLEN_CARD> record{};
  for (int i = 1; i <= count; ++i) {
    check(fits_read_record(get(), i, record.data(), &status));
    add_record(record.data(), cards);
  }
  return cards;
}

void unescape_own_cards(Cards& cards) {
  if (!find_integer(cards, "PPFORMAT")) return;
  for (Card& card : cards) {
    if (auto* text = std::get_if<std::string>(&card.value)) *text = unescape_fits_text(*text);
  }
}

}  // namespace pp
