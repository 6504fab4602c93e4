#pragma once

#include <filesystem>

#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// Writes a Mollweide PNG with title, colour bar and unit; a cone also gets a close-up. Collective.
void write_preview(const std::filesystem::path& path, const PixelSet& pixels, const SkyMap& map);

}  // namespace pp
