#include "libpp/catalog/cell_values.hpp"

#include <algorithm>
#include <cctype>

#include "libpp/io/sexagesimal.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {

bool may_be_missing(const ColumnPlan& plan, Field field) { return field == plan.mass || field == kRedshift; }

bool is_missing(std::string_view cell) {
  if (cell.find_first_not_of("-.") == std::string_view::npos) return true;
  if (cell.size() > 4 || std::isdigit(static_cast<unsigned char>(cell.back())) != 0) return false;
  const auto words = {"nan", "-nan", "na", "n/a", "#n/a", "null", "none", "\\n", "?", "\u2026", "\u2014"};
  return std::ranges::count(words, lower_case(cell)) > 0;
}

std::optional<double> parse_special(std::string_view cell, const ColumnPlan::Entry& entry,
                                    std::string_view own_unit) {
  if (entry.field == kDecSign) {
    if (cell == "-" || cell == "\u2212") return -1;
    return cell == "+" || cell.empty() ? std::optional(1.0) : std::nullopt;
  }
  if (entry.field != kRa && entry.field != kDec) return std::nullopt;
  const std::optional<Sexagesimal> angle = parse_sexagesimal(cell);
  if (!angle) return std::nullopt;
  using enum Sexagesimal::Mark;
  const bool in_hours = angle->mark == kNone
                            ? entry.field == kRa && parse_unit(own_unit, Dimension::kAngle, 1) != Unit{}
                            : angle->mark == kHours;
  if (in_hours && (entry.field == kDec || angle->value < 0 || angle->value > 24)) return std::nullopt;
  return angle->value * (in_hours ? 15 : 1) / entry.unit.factor;
}

}  // namespace pp::catalog
