#include "libpp/io/cells.hpp"

#include <algorithm>

#include "libpp/io/words.hpp"

namespace pp {
namespace {

constexpr std::size_t kNowhere = std::string_view::npos;

bool is_space(char c) { return c == ' ' || c == '\t'; }

bool starts_with_any(std::string_view text, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(starts, [&](std::string_view start) { return text.starts_with(start); });
}

bool starts_hash_comment(std::string_view text) {
  return text.starts_with('#') &&
         !starts_with_any(text, {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"});
}

/// Just past the quote that closes the one at `start`, where two quotes stand for one.
std::size_t past_quotes(std::string_view line, std::size_t start) {
  std::size_t end = line.find('"', start + 1);
  while (end != kNowhere && line.substr(end + 1).starts_with('"')) end = line.find('"', end + 2);
  return end == kNowhere ? line.size() : end + 1;
}

std::string_view without_quotes(std::string_view cell) {
  const bool quoted = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
  return quoted ? trimmed(cell.substr(1, cell.size() - 2)) : cell;
}

/// Whether a bracket holds a function's arguments, as in P(k) or n(>M), rather than a unit.
bool is_arguments(std::string_view text) {
  return starts_with_any(lower_case(text), {"(k)", "(k,", "(z=", "(>m"});
}

/// Takes "name [unit]" or "name (unit)" apart. Rockstar's x(17) has no unit.
Heading heading_from(std::string_view text) {
  if (const std::size_t colon = text.find(':'); colon != kNowhere && parse_integer(text.substr(0, colon))) {
    text = trimmed(text.substr(colon + 1));
  }
  if (text.ends_with(',') || text.ends_with(';')) text.remove_suffix(1);
  if (text.size() > 2 && text.front() == '[' && text.back() == ']') text = text.substr(1, text.size() - 2);
  const std::size_t open = text.find_first_of("([", 1);
  if (open == kNowhere) return {std::string(text), ""};
  std::string_view unit = text.substr(open);
  if (is_arguments(unit) && contains(unit, ")")) unit = trimmed(unit.substr(unit.find(')') + 1));
  if (unit.size() >= 2 && (unit.back() == ']' || unit.back() == ')')) unit = unit.substr(1, unit.size() - 2);
  return {std::string(trimmed(text.substr(0, open))), parse_integer(unit) ? "" : std::string(trimmed(unit))};
}

/// Joins each bracketed unit, which may have blanks in it, to the name before it.
std::vector<std::string> join_units(const std::vector<std::string_view>& words) {
  std::vector<std::string> joined;
  std::ptrdiff_t depth = 0;
  const bool units_only = !words.empty() && starts_with_any(words[0], {"(", "["});
  for (const std::string_view word : words) {
    if (!joined.empty() && (depth > 0 || (!units_only && starts_with_any(word, {"(", "["})))) {
      joined.back().append(1, ' ').append(word);
    } else {
      joined.emplace_back(word);
    }
    for (const char c : word) depth += c == '(' || c == '[' ? 1 : c == ')' || c == ']' ? -1 : 0;
  }
  return joined;
}

}  // namespace

void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells) {
  cells.clear();
  const bool blanks = separator == ' ';
  for (std::size_t at = 0; at <= line.size(); ++at) {
    while (at < line.size() && is_space(line[at]) && (blanks || line[at] != separator)) ++at;
    if (starts_hash_comment(line.substr(at)) || (blanks && at == line.size())) return;
    const std::size_t start = at;
    if (at < line.size() && line[at] == '"') at = past_quotes(line, at);
    bool comment = false;
    for (; at < line.size() && !comment; ++at) {
      if (blanks ? is_space(line[at]) : line[at] == separator) break;
      comment = line[at] == ' ' && line.substr(at + 1).starts_with("# ");
    }
    cells.push_back(without_quotes(trimmed(line.substr(start, at - start))));
    if (comment) return;
  }
}

std::size_t filled_count(const std::vector<std::string_view>& cells) {
  std::size_t count = cells.size();
  while (count > 0 && cells[count - 1].empty()) --count;
  return count;
}

bool is_blank_line(std::string_view line) {
  // 0x1a ends a file from DOS.
  return line.find_first_not_of(" \t\f\v,;|\"-=_+:\x1a") == kNowhere;
}

bool is_comment_line(std::string_view line) {
  line = trimmed(line);
  return starts_hash_comment(line) || starts_with_any(line, {"%", "!", "//", "```"});
}

std::vector<Heading> split_headings(std::string_view line, char separator) {
  std::string text(line);
  if (is_comment_line(line)) {
    text.erase(0, text.find_first_not_of("#%!/ \t"));
  } else if (text.starts_with("\"#")) {
    text.erase(1, 1);
  }
  std::vector<std::string_view> cells;
  split_cells(text, separator, cells);
  cells.resize(filled_count(cells));
  std::vector<std::string> names =
      separator == ' ' ? join_units(cells) : std::vector<std::string>(cells.begin(), cells.end());
  // A label such as "Columns:" may come first.
  if (!names.empty() && names[0].ends_with(':')) names.erase(names.begin());
  if (!names.empty()) {
    if (const std::size_t label = names[0].find(": "); label != kNowhere) names[0].erase(0, label + 2);
  }
  std::vector<Heading> headings;
  headings.reserve(names.size());
  for (const std::string& name : names) headings.push_back(heading_from(name));
  return headings;
}

std::vector<Heading> split_legend(std::string_view line, std::size_t first) {
  const std::size_t close = line.find(')');
  if (!line.starts_with('#') || close == kNowhere) return {};
  std::string numbers(line.substr(1, close - 1));
  std::erase(numbers, ' ');
  Heading heading = heading_from(trimmed(line.substr(close + 1)));
  replace_all(heading.name, " ", "_");
  if (numbers == std::to_string(first)) return {heading};
  if (numbers != std::to_string(first) + '-' + std::to_string(first + 2)) return {};
  return {{heading.name + "_X", heading.unit},
          {heading.name + "_Y", heading.unit},
          {heading.name + "_Z", heading.unit}};
}

}  // namespace pp
