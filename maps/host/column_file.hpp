#pragma once

#include <optional>
#include <string>
#include <vector>

#include "libpp/io/table_reader.hpp"

namespace pp {

/// The column of a text table that "FILE[COLUMN]" names, by its heading or by its number from 1. Nothing if
/// the text has another form. Throws an InputError that names the file and the cause.
std::optional<std::vector<double>> read_named_column(const std::string& text);

/// Refuses a first row with text for one of its numbers, which would pass for a title.
void check_first_row(const TableReader& table);

}  // namespace pp
