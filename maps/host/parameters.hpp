#pragma once

#include <ppsky/plugin.h>

#include <map>
#include <string>
#include <vector>

#include "maps/host/listing.hpp"
#include "maps/host/plugin.hpp"

namespace pp {

using Parameters = std::map<std::string, ParameterValue>;

/// A plugin's own parameters, then min_mass. Throws an InputError if it declares one wrongly.
std::vector<ParameterInfo> declared_parameters(const ppsky_plugin& plugin);

/// The defaults with the user's values over them, each in its declared type. `table` is the plugin's name in
/// the configuration. Throws an InputError that names the key.
Parameters resolve_parameters(const ppsky_plugin& plugin, const std::string& table, const Parameters& given,
                              bool observing);

}  // namespace pp
