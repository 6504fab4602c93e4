#pragma once

#include <filesystem>
#include <memory>
#include <string_view>

#include "libpp/catalog/row_source.hpp"

namespace pp::catalog {

/// Whether these first bytes are those of a binary catalogue or lightcone of PINOCCHIO.
bool is_pinocchio_binary(std::string_view start);
/// Its columns get the names that PINOCCHIO's text files give them.
std::unique_ptr<RowSource> open_pinocchio(const std::filesystem::path& path);

}  // namespace pp::catalog
