#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "maps/pixels/sky_map.hpp"

namespace pp {

struct ParameterInfo {
  std::string name;
  std::string type;           // boolean, integer, number, text or list
  std::string default_value;  // as TOML
  std::string unit;
  std::string help;
};

/// What `ppsky plugins` shows.
struct PluginInfo {
  std::string name;
  std::string description;
  std::filesystem::path path;
  std::vector<ParameterInfo> parameters;
  std::vector<MapInfo> maps;  // with the default parameters
  std::string fault;          // why it does not load, or does not start with its defaults
};

/// Every library in these folders, by name; the first folder wins. Faulty ones have `fault` set.
std::vector<PluginInfo> list_plugins(const std::vector<std::filesystem::path>& search_path);

/// One plugin, by name or path. Throws an InputError if it cannot be found or loaded.
PluginInfo describe_plugin(const std::string& library, const std::vector<std::filesystem::path>& search_path);

}  // namespace pp
