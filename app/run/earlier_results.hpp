#pragma once

#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "app/run/output_folder.hpp"

namespace pp::app {

/// What becomes of the files that an output folder already holds.
struct Fates {
  std::set<std::string> removed;  // earlier results that nothing replaces
  std::set<std::string> kept;     // earlier results that stay, as inputs or because they are spared
};

/// Throws an InputError unless writing `names` loses nothing but what --overwrite may replace: ppsky's own
/// files that are not inputs.
Fates decide_fates(const OutputPlan& plan, const std::vector<std::string>& names, bool overwrite);

/// How the parameters in a file differ from these, as one phrase; empty if they do not.
std::string differences_from(const std::filesystem::path& file, const std::string& toml);
/// The same for TOML that was kept within a file.
std::string differences_between(const std::string& there, const std::filesystem::path& file,
                                const std::string& toml);

}  // namespace pp::app
