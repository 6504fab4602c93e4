#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <istream>
#include <memory>
#include <string>
#include <string_view>

namespace pp {

inline constexpr std::size_t kMaxLineBytes = std::size_t{1} << 20;

/// Streams a text file as lines of UTF-8. It takes UTF-8, UTF-16 and UTF-32 with or without a byte-order
/// mark, and Latin-1 (Windows-1252), with LF, CRLF or CR endings. Binary data and over-long lines are
/// InputErrors.
class LineReader {
 public:
  /// The file may be gzipped.
  explicit LineReader(const std::filesystem::path& path);
  /// `name` stands for the stream in messages.
  LineReader(std::unique_ptr<std::istream> stream, std::string name);

  /// False at the end. The line lasts until the next call.
  bool next(std::string_view& line);
  /// Of the last line, counted from 1.
  std::int64_t line_number() const { return line_number_; }
  const std::string& name() const { return name_; }

 private:
  void detect_encoding();
  bool read_block();
  void decode_wide();
  void unify_line_ends(std::size_t start);
  [[noreturn]] void fail(const std::string& cause) const;

  std::unique_ptr<std::istream> stream_;
  std::string name_;
  std::string undecoded_;
  std::string text_;
  std::string recoded_;
  std::size_t position_ = 0;
  std::int64_t line_number_ = 0;
  int unit_bytes_ = 0;  // of the encoding; 0 until the first block is seen
  bool big_endian_ = false;
  bool after_return_ = false;
};

/// All that is left, as UTF-8 with LF endings. Throws an InputError once it passes `max_bytes`.
std::string read_text(LineReader& lines, std::size_t max_bytes);
std::string read_text(const std::filesystem::path& path, std::size_t max_bytes);

}  // namespace pp
