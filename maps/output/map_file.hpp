#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

#include "libpp/catalog/header.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// HEALPix's mark for a pixel without data.
inline constexpr float kUnseen = -1.6375e30F;

/// Writes a RING map, as a partial-sky file if the pixels are those of a cone. Collective; no rank holds more
/// than its own pixels. The caller gives the file its final name. `extra` joins the header.
void write_map(const std::filesystem::path& path, const PixelSet& pixels, const SkyMap& map,
               const RunHeader& header, const Cards& extra = {});
/// The size of that file, to within its header.
std::int64_t map_file_bytes(std::int64_t nside, std::int64_t pixel_count);

struct MapFile {
  MapInfo info;  // its name is the file's stem
  RunHeader header;
  Cards cards;  // the whole table header
  std::int64_t nside = 0;
  /// All 12 Nside^2 pixels in RING order, kUnseen where the file has none.
  std::vector<float> values;
  std::int64_t seen = 0;
};

/// Whether a file is a HEALPix FITS map rather than a catalogue.
bool is_map_file(const std::filesystem::path& path);
/// From the header alone.
std::int64_t read_map_nside(const std::filesystem::path& path);
/// Reads the first map of a RING or NESTED, full or partial file. It does not communicate.
MapFile read_map(const std::filesystem::path& path);

}  // namespace pp
