#pragma once

#include <filesystem>
#include <string_view>

#include "libpp/catalog/row_source.hpp"

namespace pp::catalog {

/// Recognises the code or survey that wrote a file by its columns, and adds what that implies to its info.
void apply_conventions(const std::filesystem::path& path, RowSource& source);

/// Whether a column of this name helps to recognise one.
bool is_conventional(std::string_view name);

}  // namespace pp::catalog
