#include "libpp/io/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/io/gzip.hpp"

namespace pp {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kReadBytes = std::size_t{1} << 16;

struct Mark {
  std::string_view bytes;
  int unit_bytes;
  bool big_endian;
};
constexpr std::array<Mark, 4> kWideMarks{{{"\xff\xfe\0\0"sv, 4, false},
                                          {"\0\0\xfe\xff"sv, 4, true},
                                          {"\xff\xfe"sv, 2, false},
                                          {"\xfe\xff"sv, 2, true}}};
constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";

/// Where Windows-1252 differs from Latin-1: bytes 0x80 to 0x9f.
constexpr std::u16string_view kWindowsLetters =
    u"\u20ac\ufffd\u201a\u0192\u201e\u2026\u2020\u2021\u02c6\u2030\u0160\u2039\u0152\ufffd\u017d\ufffd"
    u"\ufffd\u2018\u2019\u201c\u201d\u2022\u2013\u2014\u02dc\u2122\u0161\u203a\u0153\ufffd\u017e\u0178";

void append_utf8(std::string& text, char32_t code) {
  const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> kLeads{0, 0xc0, 0xe0, 0xf0};
  text += static_cast<char>(kLeads[tail] | code >> 6 * tail);
  for (int i = tail - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> 6 * i & 0x3f));
}

bool is_character(char32_t code) { return code <= 0x10ffff && (code < 0xd800 || code > 0xdfff); }

bool is_utf8(std::string_view text) {
  constexpr std::array<char32_t, 4> kLeast{0, 0x80, 0x800, 0x10000};
  for (std::size_t i = 0; i < text.size();) {
    const auto lead = static_cast<unsigned char>(text[i++]);
    if (lead < 0x80) continue;
    if (lead < 0xc0 || lead > 0xf4) return false;
    const int tail = lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
    char32_t code = lead & 0x3f >> tail;
    for (int n = 0; n < tail; ++n, ++i) {
      if (i == text.size() || (text[i] & 0xc0) != 0x80) return false;
      code = code << 6 | (text[i] & 0x3f);
    }
    if (code < kLeast[tail] || !is_character(code)) return false;
  }
  return true;
}

/// Without a mark, wide text shows by the zero bytes of its ASCII characters.
bool looks_wide(std::string_view bytes, int unit_bytes, bool big_endian) {
  const std::size_t units = std::min<std::size_t>(bytes.size() / unit_bytes, 256);
  std::size_t ascii = 0;
  for (std::size_t i = 0; i < units; ++i) {
    const std::string_view unit = bytes.substr(i * unit_bytes, unit_bytes);
    const char low = big_endian ? unit.back() : unit.front();
    if (low != 0 && std::ranges::count(unit, '\0') == unit_bytes - 1) ++ascii;
  }
  return 2 * ascii > units;
}

}  // namespace

LineReader::LineReader(const std::filesystem::path& path) : LineReader(open_unpacked(path), path.string()) {}

LineReader::LineReader(std::unique_ptr<std::istream> stream, std::string name)
    : stream_(std::move(stream)), name_(std::move(name)) {}

void LineReader::fail(const std::string& cause) const {
  throw InputError(fmt::format("{}, line {}: {}", name_, line_number_ + 1, cause));
}

void LineReader::detect_encoding() {
  if (undecoded_.starts_with("\x1f\x8b"))
    fail("this is gzipped twice, or in a pipe: unpack it with gunzip first");
  for (const std::string_view magic : {"BZh91AY"sv, "\xfd\x37zXZ"sv, "\x28\xb5\x2f\xfd"sv}) {
    if (undecoded_.starts_with(magic)) fail("the file is compressed, and not by gzip: unpack it first");
  }
  if (undecoded_.starts_with("PK\x03\x04"))
    fail("this is a spreadsheet or a zip archive: save it as CSV or text");
  auto mark =
      std::ranges::find_if(kWideMarks, [&](const Mark& m) { return undecoded_.starts_with(m.bytes); });
  if (mark == kWideMarks.end()) {
    mark = std::ranges::find_if(
        kWideMarks, [&](const Mark& m) { return looks_wide(undecoded_, m.unit_bytes, m.big_endian); });
  }
  unit_bytes_ = mark == kWideMarks.end() ? 1 : mark->unit_bytes;
  big_endian_ = mark != kWideMarks.end() && mark->big_endian;
}

void LineReader::decode_wide() {
  const std::size_t step = unit_bytes_;
  const auto unit_at = [&](std::size_t at) {
    char32_t unit = 0;
    for (std::size_t i = 0; i < step; ++i) {
      unit = unit << 8 | static_cast<unsigned char>(undecoded_[at + (big_endian_ ? i : step - 1 - i)]);
    }
    return unit;
  };
  std::size_t at = 0;
  for (; at + step <= undecoded_.size(); at += step) {
    char32_t code = unit_at(at);
    if (step == 2 && code >> 10 == 0xd800 >> 10) {
      if (at + 4 > undecoded_.size()) break;
      if (const char32_t second = unit_at(at + 2); second >> 10 == 0xdc00 >> 10) {
        code = 0x10000 + ((code & 0x3ff) << 10 | (second & 0x3ff));
        at += 2;
      }
    }
    append_utf8(text_, is_character(code) ? code : 0xfffd);
  }
  undecoded_.erase(0, at);
}

bool LineReader::read_block() {
  text_.erase(0, std::exchange(position_, 0));
  const std::size_t kept = undecoded_.size();
  undecoded_.resize(kept + kReadBytes);
  stream_->read(undecoded_.data() + kept, kReadBytes);
  if (stream_->bad()) fail("the file cannot be read");
  undecoded_.resize(kept + stream_->gcount());
  if (undecoded_.size() == kept) {
    if (kept > 0) fail("the file ends in the middle of a character");
    return false;
  }
  if (unit_bytes_ == 0) detect_encoding();
  const std::size_t start = text_.size();
  if (unit_bytes_ == 1) {
    text_ += undecoded_;
    undecoded_.clear();
  } else {
    decode_wide();
  }
  unify_line_ends(start);
  return true;
}

void LineReader::unify_line_ends(std::size_t start) {
  if (!after_return_ && text_.find('\r', start) == std::string::npos) return;
  std::size_t end = start;
  for (std::size_t i = start; i < text_.size(); ++i) {
    const char c = text_[i];
    if (c != '\n' || !after_return_) text_[end++] = c == '\r' ? '\n' : c;
    after_return_ = c == '\r';
  }
  text_.resize(end);
}

bool LineReader::next(std::string_view& line) {
  std::size_t end = text_.find('\n', position_);
  while (end == std::string::npos && text_.size() - position_ <= kMaxLineBytes && read_block()) {
    end = text_.find('\n', position_);
  }
  if (position_ == text_.size()) return false;
  line = std::string_view(text_).substr(position_, end - position_);
  position_ = end == std::string::npos ? text_.size() : end + 1;
  if (line.size() > kMaxLineBytes)
    fail(fmt::format("the line is longer than the limit of {} bytes", kMaxLineBytes));
  if (line.find('\0') != std::string_view::npos) fail("this is binary data, not text");

  // Files that were joined have marks on later lines too.
  if (line.starts_with(kUtf8Mark)) line.remove_prefix(kUtf8Mark.size());
  if (!is_utf8(line)) {
    recoded_.clear();
    for (const unsigned char c : line) append_utf8(recoded_, c >> 5 == 4 ? kWindowsLetters[c - 0x80] : c);
    line = recoded_;
  }
  ++line_number_;
  return true;
}

std::string read_text(LineReader& lines, std::size_t max_bytes) {
  std::string text;
  for (std::string_view line; lines.next(line);) {
    text.append(line) += '\n';
    if (text.size() > max_bytes) {
      throw InputError(fmt::format("{} is longer than the limit of {} bytes", lines.name(), max_bytes));
    }
  }
  return text;
}

std::string read_text(const std::filesystem::path& path, std::size_t max_bytes) {
  LineReader lines(path);
  return read_text(lines, max_bytes);
}

}  // namespace pp
