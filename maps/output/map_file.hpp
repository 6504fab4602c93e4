#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <vector>

#include "libpp/catalog/header.hpp"
#include "maps/pixels/pixel_ranges.hpp"
#include "maps/pixels/pixel_set.hpp"
#include "maps/pixels/sky_map.hpp"

namespace pp {

/// HEALPix's mark for a pixel without data.
inline constexpr float kUnseen = -1.6375e30F;

/// Writes a CAR image or a RING map, which is a partial-sky file if the pixels are those of a cone.
/// Collective; no rank holds more than its own pixels. The caller gives the file its final name. `extra`
/// joins the header.
void write_map(const std::filesystem::path& path, const PixelSet& pixels, const SkyMap& map,
               const RunHeader& header, const Cards& extra = {});
/// The same for T, Q and U, as three planes or columns in HEALPix's convention. The first gives the header.
void write_map(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap, 3> stokes,
               const RunHeader& header, const Cards& extra = {});
/// The same for all the channels of a line, as planes or columns.
void write_cube(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap> channels,
                const RunHeader& header, const Cards& extra = {});
/// The size of such a file, to within its header.
std::int64_t map_file_bytes(const Pixelization& pixelization, std::int64_t pixel_count, int columns = 1);

struct MapHeader {
  MapInfo info;  // its name is the file's stem
  RunHeader run;
  Cards cards;  // the whole table header
  /// For a CAR map, see Pixelization::nside().
  std::int64_t nside = 0;
  std::optional<CarGrid> car;
  /// How many pixels the file lists, with data or not.
  std::int64_t listed = 0;
  /// "equatorial", "galactic", "ecliptic", or the file's own word. Empty if it does not say.
  std::string frame;
  /// The names of the file's maps, and which one is meant.
  std::vector<std::string> columns;
  std::size_t column = 0;
  /// False if that is the file's only map, and another was asked for.
  bool is_asked_for = true;

  Pixelization pixelization() const { return car ? Pixelization(*car) : Pixelization(nside); }
};

struct MapFile : MapHeader {
  /// The pixels that have data, and their values in RING order.
  PixelRanges seen;
  std::vector<float> values;
};

/// Whether a file is a HEALPix or CAR map rather than a catalogue.
bool is_map_file(const std::filesystem::path& path);
/// `column` is a map's name, the first word of it, or its number from 1; if empty, the first map is meant.
MapHeader read_map_header(const std::filesystem::path& path, const std::string& column = "");
/// Reads one map of a CAR image, or of a RING or NESTED, full or partial file. It does not communicate.
MapFile read_map(const std::filesystem::path& path, const std::string& column = "");
/// The memory that this takes.
double reading_bytes(const MapHeader& map);

}  // namespace pp
