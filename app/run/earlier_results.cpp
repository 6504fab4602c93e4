#include "app/run/earlier_results.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "app/config/settings.hpp"
#include "app/run/summary.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/text.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

/// Most file systems take 255 bytes, and staging adds a few.
constexpr std::size_t kMaxNameBytes = 240;

bool is_plain_name(const std::string& name) {
  return !name.empty() && name[0] != '.' && name.size() <= kMaxNameBytes &&
         name.find_first_of(std::string("/\0", 2)) == std::string::npos;
}

bool is_input(const OutputPlan& plan, const std::string& name) {
  return std::any_of(plan.inputs.begin(), plan.inputs.end(), [&](const fs::path& input) {
    std::error_code ignored;
    return fs::equivalent(input, plan.directory / name, ignored);
  });
}

/// A link that leads nowhere counts too.
bool is_there(const fs::path& path) { return fs::exists(fs::symlink_status(path)); }

std::set<std::string> results_in(const fs::path& folder, const std::string& record) {
  std::set<std::string> names;
  for (const std::string& name : recorded_files(folder / record)) {
    if (is_plain_name(name) && is_there(folder / name) && !fs::is_directory(folder / name))
      names.insert(name);
  }
  return names;
}

void check_names(const std::vector<std::string>& names) {
  std::set<std::string> seen;
  for (const std::string& name : names) {
    if (!is_plain_name(name))
      throw InputError(fmt::format("{} cannot be the name of a file", shortened(name)));
    if (!seen.insert(name).second) throw InputError(fmt::format("two results would both be named {}", name));
  }
}

}  // namespace

std::string differences_from(const fs::path& file, const std::string& toml) {
  return differences_between(read_text(file, kMaxConfigBytes), file, toml);
}

std::string differences_between(const std::string& there, const fs::path& file, const std::string& toml) {
  std::vector<std::string> phrases = differences(parse_config(there, file), parse_config(toml, "this run"));
  constexpr std::size_t kShown = 4;
  if (phrases.size() > kShown) {
    phrases[kShown - 1] = fmt::format("{} more differ", phrases.size() - kShown + 1);
    phrases.resize(kShown);
  }
  return fmt::format("{}", fmt::join(phrases, "; "));
}

Fates decide_fates(const OutputPlan& plan, const std::vector<std::string>& names, bool overwrite) {
  check_names(names);
  const std::set<std::string> earlier = results_in(plan.directory, plan.record);
  if (!overwrite && !earlier.empty()) {
    throw InputError(
        fmt::format("{} already holds results; choose another --output, or replace them with --overwrite",
                    plan.directory.string()));
  }
  Fates fates;
  for (const std::string& name : names) {
    const fs::path path = plan.directory / name;
    if (!is_there(path)) continue;
    if (is_input(plan, name)) {
      // Repeating a run in place: its run.toml already says all that the new one would.
      if (name != "run.toml" || !differences_from(path, plan.parameters).empty()) {
        throw InputError(
            fmt::format("{} is an input of this run, which would write a file of that name; "
                        "copy it elsewhere or choose another --output",
                        path.string()));
      }
      fates.kept.insert(name);
    } else if (!earlier.contains(name)) {
      throw InputError(
          fmt::format("{} exists, and no {} beside it lists it as ppsky's, so not even --overwrite "
                      "replaces it; move it or choose another --output",
                      path.string(), plan.record));
    }
  }
  for (const std::string& name : earlier) {
    if (std::find(names.begin(), names.end(), name) != names.end()) continue;
    (is_input(plan, name) || plan.spared.contains(name) ? fates.kept : fates.removed).insert(name);
  }
  return fates;
}

}  // namespace pp::app
