#pragma once

#include <optional>
#include <string_view>

#include "libpp/catalog/fields.hpp"

namespace pp::catalog {

/// Whether a row that lacks this field is left out, rather than refused.
bool may_be_missing(const ColumnPlan& plan, Field field);
/// Empty, or a word such as "nan", "NULL" or "--".
bool is_missing(std::string_view cell);

/// A cell that is no plain number, in its entry's unit: a sexagesimal angle, or a declination's sign.
/// `own_unit` is the column's, which tells degrees of right ascension from hours.
std::optional<double> parse_special(std::string_view cell, const ColumnPlan::Entry& entry,
                                    std::string_view own_unit);

}  // namespace pp::catalog
