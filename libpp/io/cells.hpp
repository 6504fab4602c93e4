#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace pp {

/// In order of preference. A blank stands for any run of blanks and tabs.
inline constexpr std::array<char, 5> kSeparators{';', '|', '\t', ',', ' '};

/// Splits a line into trimmed cells without their quotes, up to any trailing # comment.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);
/// How many cells there are up to the last that is not empty.
std::size_t filled_count(const std::vector<std::string_view>& cells);

/// Whether a line has nothing but separators and rules.
bool is_blank_line(std::string_view line);
/// Whether it starts with #, %, !, // or a code fence. A spreadsheet's #N/A is data, not a comment.
bool is_comment_line(std::string_view line);

struct Heading {
  std::string name;
  std::string unit;
};

/// Reads a line, commented or not, as column names such as "x", "k [h/Mpc]" or "2:P (Mpc/h)^3".
std::vector<Heading> split_headings(std::string_view line, char separator);
/// The columns that a line such as "# 3-5) final position (Mpc)" names, here final_position_X, _Y and _Z.
/// Empty unless it is such a line and starts with column `first`.
std::vector<Heading> split_legend(std::string_view line, std::size_t first);

}  // namespace pp
