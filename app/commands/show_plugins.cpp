// `ppsky plugins [NAME]`.

#include <fmt/format.h>

#include "app/commands/request.hpp"
#include "app/config/help.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/host/listing.hpp"

namespace pp::app {
namespace {

std::string list_all(const std::vector<std::filesystem::path>& search_path) {
  std::string text = "Plugins:\n";
  for (const PluginInfo& plugin : list_plugins(search_path)) {
    text += help_row(plugin.name, plugin.fault.empty() ? plugin.description : "Faulty: " + plugin.fault);
  }
  text += "\nLooked for in:\n";
  for (const std::filesystem::path& folder : search_path) text += "  " + folder.string() + "\n";
  return text + "\nppsky plugins NAME shows one plugin's parameters and maps.\n";
}

std::string describe(const PluginInfo& plugin) {
  std::string text = fmt::format("{}: {}\nFile: {}\n", plugin.name, plugin.description, plugin.path.string());
  if (!plugin.parameters.empty())
    text += fmt::format("\nParameters, for --set plugins.{}.KEY=VALUE:\n", plugin.name);
  for (const ParameterInfo& parameter : plugin.parameters) {
    text += help_row(parameter.name + " = " + parameter.default_value,
                     fmt::format("{} ({}{})", parameter.help, parameter.type,
                                 parameter.unit.empty() ? "" : ", " + parameter.unit));
  }
  if (!plugin.fault.empty()) return text + "\nIt does not start with these defaults: " + plugin.fault + "\n";
  text += "\nMaps, with these defaults:\n";
  for (const MapInfo& map : plugin.maps) {
    text += help_row(map.name + ".fits",
                     fmt::format("{} ({})", map.description, map.unit.empty() ? "dimensionless" : map.unit));
  }
  return text;
}

}  // namespace

void show_plugins(const Request& request) {
  const std::vector<std::string>& names = request.line.arguments;
  std::string text;
  agree_on_failure(request.comm, [&] {
    if (rank_of(request.comm) != 0) return;
    text = names.empty() ? list_all(request.plugin_path())
                         : describe(describe_plugin(names[0], request.plugin_path()));
  });
  print_result(request.comm, text);
}

}  // namespace pp::app
