#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "libpp/io/cells.hpp"
#include "libpp/io/text.hpp"

namespace pp {

inline constexpr std::size_t kMaxColumns = 4096;
inline constexpr std::size_t kMaxPreambleBytes = std::size_t{1} << 20;

struct TextLine {
  std::int64_t number;
  std::string text;
};

/// Streams a table of numbers as people save it: with blanks, tabs, commas, semicolons or bars between the
/// columns, decimal points or commas, and titles, names and comments. Columns that nobody reads may hold
/// text. What is wrong or ambiguous is an InputError that names the file, the line and the cause.
class TableReader {
 public:
  /// Reads as far as the first row.
  explicit TableReader(LineReader lines);

  const std::string& name() const { return lines_.name(); }
  std::size_t width() const { return width_; }
  /// The lines above the first row, but for blank ones.
  const std::vector<TextLine>& preamble() const { return preamble_; }
  /// The names in the line of the preamble that has one for each column and the most that are `known`, which
  /// is asked in lower case; their units may be in the line below. Empty if no line has two known names.
  std::vector<Heading> headings(const std::function<bool(const std::string&)>& known) const;
  /// The line just above the first row read as names, whatever they are. Empty unless it has one a column.
  std::vector<Heading> last_headings() const;

  /// The names in a numbered list of the columns, a line for each. Empty unless it lists them all.
  std::vector<Heading> legend() const;
  /// Those of the last line of the preamble that has a word for each column, whatever they are.
  std::vector<Heading> any_headings() const;

  /// Moves to the next row, at first to the first. False at the end.
  bool next();
  std::int64_t line_number() const { return line_number_; }
  /// Of the current row, and finite.
  double number(std::size_t column);
  std::string_view cell(std::size_t column) const { return cells_[column]; }
  [[noreturn]] void fail(const std::string& cause) const { fail_at(line_number_, cause); }
  [[noreturn]] void fail_at(std::int64_t line, const std::string& cause) const;

 private:
  /// How one of the two decimal marks has been used.
  struct MarkUse {
    bool certain = false;
    TextLine doubtful{0, ""};  // the first number, such as 1,234, in which it could separate thousands
  };

  void find_first_row();
  void fit_to_names();
  std::vector<Heading> units_in(const TextLine& line) const;
  std::vector<Heading> headings_in(const TextLine& line) const;
  bool next_line(std::string_view& line);
  void note_mark(std::string_view number);
  void check_marks() const;

  LineReader lines_;
  std::vector<TextLine> preamble_;
  std::deque<TextLine> ahead_;
  std::string current_;
  std::vector<std::string_view> cells_;
  std::int64_t line_number_ = 0;
  std::int64_t first_line_ = 0;
  std::size_t width_ = 0;
  char separator_ = ' ';
  MarkUse point_, comma_;
};

}  // namespace pp
