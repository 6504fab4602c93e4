#include "libpp/io/table_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <optional>
#include <set>
#include <span>
#include <tuple>
#include <utility>

#include "libpp/core/error.hpp"
#include "libpp/io/sexagesimal.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

/// What a line's cells are, under the separator that makes the largest share of them numbers.
struct Shape {
  char separator = ' ';
  std::string pattern;  // for each cell: n for a number, t for anything else
  std::size_t numbers = 0;
  bool has_fraction = false;
  bool has_label = false;  // as in "z = 0.5" or "h: 0.68"

  double share() const { return pattern.empty() ? 0 : static_cast<double>(numbers) / pattern.size(); }
};

Shape shape_under(std::string_view line, char separator) {
  std::vector<std::string_view> cells;
  split_cells(line, separator, cells);
  cells.resize(filled_count(cells));
  Shape shape;
  shape.separator = separator;
  for (const std::string_view cell : cells) {
    const bool number = parse_number(cell).has_value();
    shape.pattern += number ? 'n' : 't';
    shape.numbers += number ? 1 : 0;
    shape.has_fraction |= number && !parse_integer(cell);
    shape.has_label |= cell.ends_with('=') || cell.ends_with(':');
  }
  return shape;
}

/// Whether blanks lie within cells, as in a name, rather than helping the tabs to align numbers.
bool has_cells_between_tabs(std::string_view line) {
  if (!contains(line, "\t") || line.find_first_of(";|") != std::string_view::npos) return false;
  std::vector<std::string_view> cells;
  split_cells(line, '\t', cells);
  cells.resize(filled_count(cells));
  const auto is_cell = [](std::string_view cell) {
    const Shape words = shape_under(cell, ' ');
    return !cell.empty() && (words.numbers < 2 || words.share() < 1);
  };
  return shape_under(line, '\t').numbers >= 2 && std::ranges::all_of(cells, is_cell);
}

Shape shape_of(std::string_view line) {
  if (has_cells_between_tabs(line)) return shape_under(line, '\t');
  std::optional<Shape> best;
  for (const char separator : kSeparators) {
    if (separator != ' ' && line.find(separator) == std::string_view::npos) continue;
    Shape shape = shape_under(line, separator);
    if (!best || shape.share() > best->share()) best = std::move(shape);
  }
  return best.value_or(Shape{});
}

/// The lines of names above a table. A line that has their separator and as many cells is a row, however
/// many of its cells are empty or hold words.
class NameLines {
 public:
  void add(std::string_view line) {
    for (const char separator : kSeparators) {
      // Comments have commas and semicolons of their own.
      if (separator == ' ' || (separator != '\t' && is_comment_line(line))) continue;
      const std::vector<Heading> names = split_headings(line, separator);
      const auto is_name = [](const Heading& h) { return !h.name.empty() && !parse_number(h.name); };
      if (names.size() >= 3 && std::all_of(names.begin() + 1, names.end(), is_name))
        forms_.emplace(names.size(), separator);
    }
  }

  /// The width and separator under which this line is a row.
  std::optional<std::pair<std::size_t, char>> form_of(std::string_view line) const {
    const auto is_value = [](std::string_view cell) { return parse_number(cell) || parse_sexagesimal(cell); };
    std::vector<std::string_view> cells;
    for (const char separator : kSeparators) {
      split_cells(line, separator, cells);
      if (std::ranges::count_if(cells, is_value) < 2) continue;
      for (std::size_t width = cells.size(); width >= filled_count(cells); --width) {
        if (forms_.contains({width, separator})) return std::pair(width, separator);
      }
    }
    return std::nullopt;
  }

 private:
  std::set<std::pair<std::size_t, char>> forms_;
};

/// Tells a row, even a damaged one, from a title with numbers in it, by the line that follows.
bool is_row(const Shape& line, const std::optional<Shape>& next) {
  if (line.numbers >= 2 && line.numbers == line.pattern.size()) return true;
  if (line.numbers == 0 || line.has_label) return false;
  if (line.numbers >= 3 && line.has_fraction && (line.separator != ' ' || line.share() > 0.5)) return true;
  if (!next) return line.numbers >= 2;
  if (next->numbers < 2) return false;
  if (line.pattern == next->pattern) return true;
  const bool same_width = line.pattern.size() == next->pattern.size();
  if (line.has_fraction != next->has_fraction) return same_width && line.share() > 0.5;
  return same_width || (line.share() >= 0.5 && 2 * line.numbers >= next->numbers);
}

bool mentions_a_unit(const std::vector<Heading>& cells) {
  return std::ranges::any_of(cells, [](const Heading& cell) {
    const std::string text = lower_case(cell.name + cell.unit);
    const auto units = {"mpc", "kpc", "gpc", "msun", "m_sun", "solmass", "m/s", "deg", "m:s"};
    return text == "rad" ||
           std::ranges::any_of(units, [&](const char* unit) { return contains(text, unit); });
  });
}

/// Astropy's ECSV lists each column in a comment: "# - {name: X, unit: Mpc, datatype: float64}".
void add_ecsv_unit(const std::string& line, std::vector<Heading>& headings) {
  if (!line.starts_with("# - {name: ")) return;
  const auto value_of = [&](std::string_view key) {
    const std::size_t at = line.find(key);
    if (at == std::string::npos) return std::string();
    return line.substr(at + key.size(), line.find_first_of(",}", at) - at - key.size());
  };
  const auto heading = std::ranges::find(headings, value_of("name: "), &Heading::name);
  if (heading != headings.end()) heading->unit = value_of("unit: ");
}

/// Among the lines between the names and the first row, only a count of the rows is mostly digits.
bool is_damaged_row(std::string_view line) {
  if (is_comment_line(line) || contains(line, "=") || parse_integer(trimmed(line))) return false;
  const auto digits = std::ranges::count_if(line, [](unsigned char c) { return std::isdigit(c) != 0; });
  return digits > std::ranges::count_if(line, [](unsigned char c) { return std::isalpha(c) != 0; });
}

bool is_total(std::string_view cell) { return cell.size() == 5 && lower_case(cell) == "total"; }

bool could_group_thousands(std::string_view number, std::size_t mark) {
  const std::size_t first = number.find_first_of("0123456789");
  return number.size() == mark + 4 && first < mark && mark - first <= 3 && number[first] != '0' &&
         number.find_first_not_of("0123456789", mark + 1) == std::string_view::npos;
}

}  // namespace

TableReader::TableReader(LineReader lines) : lines_(std::move(lines)) {
  find_first_row();
  first_line_ = ahead_.front().number;
  if (width_ == 0) fit_to_names();
  if (width_ > kMaxColumns) {
    fail_at(first_line_, fmt::format("{} columns are more than the limit of {}", width_, kMaxColumns));
  }
}

void TableReader::fail_at(std::int64_t line, const std::string& cause) const {
  throw InputError(fmt::format("{}, line {}: {}", name(), line, cause));
}

void TableReader::find_first_row() {
  // `ahead_` holds a line that may be the first row, and the comments since.
  std::optional<Shape> candidate;
  NameLines names;
  std::size_t bytes = 0;
  for (std::string_view line; lines_.next(line);) {
    std::optional<Shape> shape;
    if (!is_blank_line(line)) {
      if (!is_comment_line(line)) shape = shape_of(line);
      const bool found = shape && candidate && is_row(*candidate, shape);
      const auto form = shape && !found ? names.form_of(line) : std::nullopt;
      if (!found && (shape || !candidate)) {
        std::ranges::move(std::exchange(ahead_, {}), std::back_inserter(preamble_));
        candidate = shape;
      }
      ahead_.push_back({lines_.line_number(), std::string(line)});
      // In a row, a no-break space may stand between thousands.
      if (!shape) replace_all(ahead_.back().text, "\u00a0", " ");
      if (form) std::tie(width_, separator_) = *form;
      if (form || found || (shape && shape->numbers >= 2 && shape->share() == 1)) return;
      names.add(line);
    }
    bytes += line.size() + 1;
    if (bytes > kMaxPreambleBytes) {
      fail_at(lines_.line_number(),
              fmt::format("there is no row of numbers within the first {} bytes", kMaxPreambleBytes));
    }
  }
  if (candidate && is_row(*candidate, std::nullopt)) return;
  throw InputError(name() + (bytes == 0 ? " is empty" : " has no row of two or more numbers"));
}

/// Empty cells in the first row hide its width, and hide that tabs are its separator; names above it show
/// both.
void TableReader::fit_to_names() {
  const Shape shape = shape_of(ahead_.front().text);
  separator_ = shape.separator;
  width_ = shape.pattern.size();
  if (preamble_.empty()) return;
  const char separator = separator_ == ' ' ? '\t' : separator_;
  std::vector<std::string_view> cells;
  split_cells(ahead_.front().text, separator, cells);
  const std::size_t names = split_headings(preamble_.back().text, separator).size();
  if (names >= width_ && names >= filled_count(cells) && names <= cells.size()) {
    separator_ = separator;
    width_ = names;
  }
}

std::vector<Heading> TableReader::headings_in(const TextLine& line) const {
  std::vector<Heading> found = split_headings(line.text, separator_);
  for (const char separator : kSeparators) {
    if (found.size() != width_) found = split_headings(line.text, separator);
  }
  return found.size() == width_ ? found : std::vector<Heading>{};
}

/// The last columns may have no unit.
std::vector<Heading> TableReader::units_in(const TextLine& line) const {
  std::vector<Heading> units = headings_in(line);
  if (!units.empty() || separator_ == ' ') return units;
  std::vector<std::string_view> cells;
  split_cells(line.text, separator_, cells);
  if (cells.size() != width_) return {};
  units = split_headings(line.text, separator_);
  units.resize(width_);
  return units;
}

std::vector<Heading> TableReader::headings(const std::function<bool(const std::string&)>& known) const {
  std::vector<Heading> best;
  std::ptrdiff_t most = 2;
  std::size_t below = 0;
  for (std::size_t i = 0; i < preamble_.size(); ++i) {
    std::vector<Heading> found = headings_in(preamble_[i]);
    const auto count =
        std::ranges::count_if(found, [&](const Heading& h) { return known(lower_case(h.name)); });
    if (count < most) continue;
    most = count;
    best = std::move(found);
    below = i + 1;
  }
  if (best.empty()) return best;
  if (below < preamble_.size()) {
    const std::vector<Heading> units = units_in(preamble_[below]);
    const bool are_units = mentions_a_unit(units);
    for (std::size_t i = 0; are_units && i < width_; ++i) {
      if (best[i].unit.empty() && units[i].name != "-") best[i].unit = units[i].name + units[i].unit;
    }
    if (are_units) ++below;
  }
  for (const TextLine& line : std::span(preamble_).subspan(below)) {
    if (!is_damaged_row(line.text)) continue;
    fail_at(line.number,
            fmt::format("{} is not a row of {} columns; a line that is not data needs a # before it",
                        excerpt(trimmed(line.text)), width_));
  }
  for (const TextLine& line : preamble_) add_ecsv_unit(line.text, best);
  return best;
}

std::vector<Heading> TableReader::last_headings() const {
  return preamble_.empty() ? std::vector<Heading>{} : headings_in(preamble_.back());
}

std::vector<Heading> TableReader::legend() const {
  std::vector<Heading> all;
  for (const TextLine& line : preamble_)
    std::ranges::move(split_legend(line.text, all.size() + 1), std::back_inserter(all));
  return all.size() == width_ ? all : std::vector<Heading>{};
}

std::vector<Heading> TableReader::any_headings() const {
  const auto is_word = [](const Heading& h) { return !parse_number(h.name) && !contains(h.name, "="); };
  for (auto line = preamble_.rbegin(); line != preamble_.rend(); ++line) {
    std::vector<Heading> found = headings_in(*line);
    if (!found.empty() && !mentions_a_unit(found) && std::ranges::all_of(found, is_word)) return found;
  }
  return last_headings();
}

bool TableReader::next_line(std::string_view& line) {
  if (ahead_.empty()) {
    const bool more = lines_.next(line);
    line_number_ = lines_.line_number();
    return more;
  }
  line_number_ = ahead_.front().number;
  line = current_ = std::move(ahead_.front().text);
  ahead_.pop_front();
  return true;
}

bool TableReader::next() {
  for (std::string_view line; next_line(line);) {
    if (is_blank_line(line) || is_comment_line(line)) continue;
    // Joined files repeat their names.
    if (!preamble_.empty() && line == preamble_.back().text) continue;
    const auto fits = [&] { return filled_count(cells_) <= width_ && width_ <= cells_.size(); };
    split_cells(line, separator_, cells_);
    // Blanks may help tabs to align numbers, but not to part the words of a name.
    if (!fits() && separator_ == '\t' && shape_under(line, ' ').share() == 1) split_cells(line, ' ', cells_);
    if (fits() && is_total(cells_[0])) fail("this is a row of totals: remove it, or put a # before it");
    if (fits()) return true;
    fail(fmt::format(
        "{} has {} columns, but the first row (line {}) has {}; a line that is not data needs a # "
        "before it",
        excerpt(trimmed(line)), filled_count(cells_), first_line_, width_));
  }
  check_marks();
  return false;
}

double TableReader::number(std::size_t column) {
  if (column >= width_)
    fail(fmt::format("column {} is needed, but this row has only {}", column + 1, width_));
  const std::string_view text = cells_[column];
  const std::optional<double> value = parse_number(text);
  if (value && std::isfinite(*value)) {
    note_mark(text);
    return *value;
  }
  if (text.empty()) fail(fmt::format("column {} is empty", column + 1));
  const bool grouped = contains(text, ",") && contains(text, ".");
  fail(fmt::format("{} in column {} is not a finite number{}", excerpt(text), column + 1,
                   grouped ? "; save the file without separators between thousands" : ""));
}

void TableReader::note_mark(std::string_view number) {
  const auto mark = std::ranges::find_if(number, [](char c) { return c == '.' || c == ','; });
  if (mark == number.end()) return;
  MarkUse& use = *mark == '.' ? point_ : comma_;
  if (!could_group_thousands(number, mark - number.begin())) {
    // A spreadsheet may leave the points of exponent notation among its decimal commas.
    use.certain = use.certain || *mark == ',' || number.find_first_of("eEdD") == std::string_view::npos;
  } else if (use.doubtful.number == 0) {
    use.doubtful = {line_number_, std::string(number)};
  }
}

void TableReader::check_marks() const {
  const auto seen = [](const MarkUse& use) { return use.certain || use.doubtful.number > 0; };
  const bool comma_in_doubt = comma_.doubtful.number > 0 && (!comma_.certain || seen(point_));
  const bool point_in_doubt = point_.doubtful.number > 0 && seen(comma_);
  if (!comma_in_doubt && !point_in_doubt) return;
  const TextLine& doubtful = comma_in_doubt ? comma_.doubtful : point_.doubtful;
  fail_at(doubtful.number,
          fmt::format(
              "{} is ambiguous: its {} may be a decimal mark or may separate thousands; save the file with "
              "decimal points and no other marks",
              excerpt(doubtful.text), comma_in_doubt ? "comma" : "point"));
}

}  // namespace pp
