#pragma once

#include <string>
#include <vector>

#include "maps/host/library.hpp"
#include "maps/host/parameters.hpp"
#include "maps/host/services.hpp"

namespace pp {

/// A library, started with its parameters. The plugin keeps pointers into it, so it does not move.
struct PluginInstance {
  /// Throws an InputError that names the plugin and the cause.
  PluginInstance(Library loaded, const PluginRequest& request, const PluginContext& run);

  const ppsky_plugin& calls() const { return library.descriptor(); }

  Library library;
  PluginContext context;
  Services services;
  std::string name;
  Parameters parameters;
  double min_mass = 0;
  std::vector<MapInfo> maps;
  std::vector<MapRole> roles;
  /// For each map, the share of the flux cut that a source has for each unit of its flux. Empty for no cut.
  std::vector<double> share_of_cut;
  std::vector<double> lines;
  Channels channels;
  double gaussian_matter_redshift = 0;
  std::shared_ptr<void> self;  // last, so that it is destroyed while its library is still loaded
};

/// Calls into a plugin and returns the cause of its failure, or nothing. An exception should never leave a
/// plugin, but one written in C++ without our layer may let it.
template <class Call>
std::string failure_of(const Call& call) {
  try {
    const ppsky_error error = call();
    if (error == nullptr) return {};
    return *error == '\0' ? "it failed without a reason" : error;
  } catch (const std::exception& error) {
    return std::string("an exception: ") + error.what();
  } catch (...) {
    return "an exception of unknown type";
  }
}

}  // namespace pp
