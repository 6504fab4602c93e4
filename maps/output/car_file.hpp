#pragma once

#include <filesystem>
#include <span>

#include "maps/output/map_file.hpp"

namespace pp {

/// The grid of a user's map. Throws an InputError that names the file and the cause.
CarGrid read_car_template(const std::filesystem::path& path);

/// The least frame that holds the pixels, which lie on a CAR grid.
CarGrid frame_of(const PixelSet& pixels);

/// Collective. Writes an image with zeros where there are no pixels. Several maps need a third axis in
/// `extra`.
void write_car_image(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap> maps,
                     const Cards& extra);

}  // namespace pp
