#pragma once

#include <filesystem>
#include <vector>

#include "app/commands/request.hpp"

namespace pp::app {

/// The command's arguments, with each folder replaced by the catalogue and the maps of its seeds' runs, or
/// else of its own run. Collective.
std::vector<std::filesystem::path> files_of_runs(const Request& request);

}  // namespace pp::app
