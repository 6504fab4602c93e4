#include "maps/host/listing.hpp"

#include "libpp/core/cone.hpp"
#include "libpp/core/error.hpp"
#include "maps/host/instance.hpp"

namespace pp {

PluginInfo describe_plugin(const std::string& library,
                           const std::vector<std::filesystem::path>& search_path) {
  const Library loaded(library, search_path);
  const ppsky_plugin& descriptor = loaded.descriptor();
  PluginInfo info{descriptor.name, text_or_empty(descriptor.description), loaded.path(), {}, {}, {}};
  try {
    info.parameters = declared_parameters(descriptor);
    static const Cosmology cosmology;
    const LightconeConfig lightcone;
    info.maps = PluginInstance(loaded, {}, {&cosmology, 0, lightcone.z_min, lightcone.z_max, true}).maps;
  } catch (const InputError& error) {
    info.fault = error.what();
  }
  return info;
}

std::vector<PluginInfo> list_plugins(const std::vector<std::filesystem::path>& search_path) {
  std::vector<PluginInfo> infos;
  for (const auto& [name, path] : find_libraries(search_path)) {
    try {
      infos.push_back(describe_plugin(path, {}));
      infos.back().name = name;
    } catch (const InputError& error) {
      infos.push_back({name, "", path, {}, {}, error.what()});
    }
  }
  return infos;
}

}  // namespace pp
