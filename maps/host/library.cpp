#include "maps/host/library.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <boost/dll/shared_library.hpp>
#include <cmath>
#include <cstddef>
#include <cstring>

#include "libpp/core/error.hpp"
#include "libpp/core/suggest.hpp"

namespace pp {
namespace {

namespace fs = std::filesystem;

constexpr const char* kSymbol = "ppsky_descriptor";
/// How much of a descriptor there is in each version of the interface.
constexpr std::array kDescriptorBytes{offsetof(ppsky_plugin, potential_weights), sizeof(ppsky_plugin)};
static_assert(kDescriptorBytes.size() == PPSKY_PLUGIN_VERSION);

fs::path locate(const std::string& wanted, const std::vector<fs::path>& search_path) {
  if (wanted.find('/') != std::string::npos || wanted.ends_with(".so")) {
    std::error_code error;
    if (!fs::exists(wanted, error)) throw InputError("no such file");
    if (!fs::is_regular_file(wanted, error)) throw InputError("it is not a file");
    return fs::absolute(wanted).lexically_normal();
  }
  const auto libraries = find_libraries(search_path);
  if (const auto found = libraries.find(wanted); found != libraries.end()) return found->second;
  std::vector<std::string> names;
  names.reserve(libraries.size());
  for (const auto& [name, path] : libraries) names.push_back(name);
  if (names.empty()) throw InputError("unknown plugin, and there are none in the plugin path");
  throw InputError(
      fmt::format("unknown plugin (there are {}){}", fmt::join(names, ", "), did_you_mean(wanted, names)));
}

std::shared_ptr<boost::dll::shared_library> open(const fs::path& path) {
  try {
    // Binding now refuses an unresolved symbol here, and not in the middle of a run.
    return std::make_shared<boost::dll::shared_library>(path, boost::dll::load_mode::rtld_now);
  } catch (const std::exception& error) {
    // Boost wraps the loader's reason in text of its own, and an error code that means nothing.
    std::string reason = error.what();
    const std::string before = "dlerror: ";
    if (const auto at = reason.find(before); at != std::string::npos) {
      reason = reason.substr(at + before.size(), reason.rfind(')') - at - before.size());
    }
    const bool unresolved = reason.find("undefined symbol") != std::string::npos;
    throw InputError((unresolved ? "it has an unresolved symbol: " : "not a loadable shared library: ") +
                     reason);
  }
}

void check(const ppsky_plugin& plugin) {
  if (!is_plain_name(text_or_empty(plugin.name))) {
    throw InputError(
        fmt::format("its name '{}' cannot be part of a file's name", text_or_empty(plugin.name)));
  }
  if (plugin.create == nullptr) throw InputError("it has no create function");
  if (plugin.parameter_count > 0 && plugin.parameters == nullptr)
    throw InputError("its parameters are missing");
  if (plugin.observing_default_count > 0 && plugin.observing_defaults == nullptr)
    throw InputError("its observing defaults are missing");
  if (plugin.profile != nullptr && plugin.radius == nullptr)
    throw InputError("it has a profile but no radius");
  if (plugin.profile == nullptr && plugin.points == nullptr && plugin.luminosities == nullptr &&
      plugin.matter == nullptr && plugin.potential_weights == nullptr) {
    throw InputError("it paints nothing: it needs a profile, points, luminosities or matter");
  }
}

}  // namespace

std::map<std::string, fs::path> find_libraries(const std::vector<fs::path>& folders) {
  std::map<std::string, fs::path> libraries;
  for (const fs::path& folder : folders) {
    std::error_code absent;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder, absent)) {
      if (entry.path().extension() != ".so") continue;
      const std::string stem = entry.path().stem();
      libraries.emplace(stem.starts_with("lib") ? stem.substr(3) : stem,
                        fs::absolute(entry.path()).lexically_normal());
    }
  }
  return libraries;
}

bool is_plain_name(const std::string& text) {
  constexpr std::size_t kLongest = 200;  // leaves room for an extension within a file name's 255 bytes
  const auto plain = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
           std::string_view("_-.+").find(c) != std::string_view::npos;
  };
  return !text.empty() && text.size() <= kLongest && text[0] != '.' && text[0] != '-' &&
         std::ranges::all_of(text, plain);
}

Library::Library(const std::string& name_or_path, const std::vector<fs::path>& search_path) try {
  path_ = locate(name_or_path, search_path);
  const auto library = open(path_);
  handle_ = library;
  if (!library->has(kSymbol)) {
    throw InputError(fmt::format("not a ppsky plugin: the symbol {} is missing", kSymbol));
  }
  // The version comes first in every layout, and says how much more there is to read.
  const auto& version = library->get<const std::uint32_t>(kSymbol);
  if (version == 0) throw InputError("its descriptor states no interface version");
  if (version > PPSKY_PLUGIN_VERSION) {
    throw InputError(fmt::format("it needs interface version {}, which is newer than this ppsky's version {}",
                                 version, PPSKY_PLUGIN_VERSION));
  }
  const auto whole = std::make_shared<ppsky_plugin>();
  std::memcpy(whole.get(), &version, kDescriptorBytes[version - 1]);
  descriptor_ = whole;
  check(*descriptor_);
} catch (const InputError& error) {
  throw InputError(fmt::format("plugin '{}': {}", name_or_path, error.what()));
}

Library::Library(const std::string& label, std::shared_ptr<const ppsky_plugin> descriptor) try
    : descriptor_(std::move(descriptor)) {
  check(*descriptor_);
} catch (const InputError& error) {
  throw InputError(fmt::format("plugin '{}': {}", label, error.what()));
}

}  // namespace pp
