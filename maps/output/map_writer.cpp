#include <fmt/format.h>

#include <algorithm>

#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/bytes.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/words.hpp"
#include "maps/output/car_file.hpp"
#include "maps/output/map_file.hpp"

namespace pp {
namespace {

constexpr std::endian kBig = std::endian::big;
constexpr std::int64_t kPixelsInRow = 1024;

std::int64_t pixels_of(std::int64_t nside) { return 12 * nside * nside; }
bool needs_long_index(std::int64_t nside) { return pixels_of(nside) > INT32_MAX; }

std::int64_t bytes_per_pixel(std::int64_t nside, std::int64_t count, std::int64_t columns) {
  if (count == pixels_of(nside)) return 4 * columns;
  return 4 * columns + (needs_long_index(nside) ? 8 : 4);
}

Cards healpix_cards(const PixelSet& pixels, bool full) {
  Cards cards{{"PIXTYPE", std::string("HEALPIX"), ""},
              {"ORDERING", std::string("RING"), ""},
              {"COORDSYS", std::string("C"), "equatorial"},
              {"NSIDE", pixels.nside(), ""},
              {"INDXSCHM", std::string(full ? "IMPLICIT" : "EXPLICIT"), ""},
              {"OBJECT", std::string(full ? "FULLSKY" : "PARTIAL"), ""}};
  if (full) {
    cards.push_back({"FIRSTPIX", std::int64_t{0}, ""});
    cards.push_back({"LASTPIX", pixels.global_size() - 1, ""});
  } else {
    cards.push_back({"OBS_NPIX", pixels.global_size(), "pixels in this file"});
  }
  cards.push_back({"BAD_DATA", -1.6375e30, "marks a pixel without data"});
  return cards;
}

Cards info_cards(const MapInfo& info) {
  Cards cards{{"MAPNAME", info.name, ""},
              {"TITLE", info.description, ""},
              {"ZEROMEAN", info.zero_mean, "the map holds departures from the mean"}};
  if (info.high_ghz > 0) {
    cards.push_back({"FREQ", (info.low_ghz + info.high_ghz) / 2, "[GHz] centre of the channel"});
    cards.push_back({"FREQ_MIN", info.low_ghz, "[GHz]"});
    cards.push_back({"FREQ_MAX", info.high_ghz, "[GHz]"});
  }
  return cards;
}

/// Unit parsers spell both kinds of mu as u.
std::string plain_unit(std::string unit) {
  for (const char* mu : {"\u00b5", "\u03bc"}) replace_all(unit, mu, "u");
  return unit;
}

/// The columns of a HEALPix file, which hold one value of each map for each pixel.
using Columns = std::vector<FitsColumn>;

Columns with_index(const PixelSet& pixels, Columns columns, const std::string& unit) {
  for (FitsColumn& column : columns) column.unit = unit;
  // PySM takes a map's unit from the first column, whatever that holds.
  if (!pixels.is_whole_sky())
    columns.insert(columns.begin(),
                   {"PIXEL", needs_long_index(pixels.nside()) ? 'K' : 'J', unit, "RING index"});
  return columns;
}

/// A third axis of a CAR image.
Cards axis_cards(const PixelSet& pixels, const std::string& type, double first, double step) {
  if (!pixels.pixelization().car()) return {};
  return {{"CTYPE3", type, ""}, {"CRPIX3", 1.0, ""}, {"CRVAL3", first, ""}, {"CDELT3", step, ""}};
}

Cards channel_cards(const PixelSet& pixels, std::span<const SkyMap> channels) {
  const MapInfo& first = channels[0].info;
  const double width = first.high_ghz - first.low_ghz;
  Cards edges{{"CHANNELS", std::ssize(channels), "each has its edges in FLOn and FHIn, from 0"}};
  bool even = true;
  for (std::size_t i = 0; i < channels.size(); ++i) {
    const MapInfo& info = channels[i].info;
    edges.push_back({fmt::format("FLO{}", i), info.low_ghz, "[GHz]"});
    edges.push_back({fmt::format("FHI{}", i), info.high_ghz, "[GHz]"});
    const double start = first.low_ghz + width * static_cast<double>(i);
    even = even && std::abs(info.low_ghz - start) + std::abs(info.high_ghz - start - width) < 1e-4 * width;
  }
  Cards cards = even ? axis_cards(pixels, "FREQ", 1e9 * (first.low_ghz + width / 2), 1e9 * width)
                     : axis_cards(pixels, "CHANNEL", 0, 1);
  cards.insert(cards.end(), edges.begin(), edges.end());
  return cards;
}

void encode(const PixelSet& pixels, std::span<const SkyMap> maps, bool full, std::int64_t first,
            std::int64_t count, std::byte* out) {
  const bool long_index = needs_long_index(pixels.nside());
  auto run = std::ranges::upper_bound(pixels.runs(), first, {}, &PixelRun::offset) - 1;
  for (std::int64_t i = first; i < first + count; ++i) {
    if (!full) {
      while (i >= run->offset + run->count) ++run;
      const std::int64_t pixel = run->first_pixel + i - run->offset;
      long_index ? put<kBig>(out, pixel) : put<kBig>(out, static_cast<std::int32_t>(pixel));
    }
    for (const SkyMap& map : maps) put<kBig>(out, map.values[i]);
  }
}

void write_columns(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap> maps,
                   const Columns& columns, std::initializer_list<Cards> groups) {
  const auto misfits = [&](const SkyMap& map) { return std::ssize(map.values) != pixels.local_size(); };
  if (any_rank(pixels.comm(), std::ranges::any_of(maps, misfits))) {
    throw Error("the map " + maps[0].info.name + " does not have one value for each pixel");
  }
  const bool full = pixels.is_whole_sky();
  const bool car = pixels.pixelization().car().has_value();
  Cards cards = car ? Cards{{"BUNIT", plain_unit(maps[0].info.unit), ""}} : healpix_cards(pixels, full);
  for (const Cards& more : groups) cards.insert(cards.end(), more.begin(), more.end());
  if (car) return write_car_image(path, pixels, maps, cards);

  RowFile file(pixels.comm(), path,
               fits_layout("MAP", with_index(pixels, columns, plain_unit(maps[0].info.unit)), cards));
  file.append(pixels.local_size(), bytes_per_pixel(pixels.nside(), pixels.global_size(), std::ssize(maps)),
              [&](std::size_t first, std::size_t count, std::byte* out) {
                encode(pixels, maps, full, first, count, out);
              });
  file.close();
}

}  // namespace

void write_map(const std::filesystem::path& path, const PixelSet& pixels, const SkyMap& map,
               const RunHeader& header, const Cards& extra) {
  FitsColumn signal{"SIGNAL"};
  if (pixels.is_whole_sky() && pixels.global_size() % kPixelsInRow == 0) signal.repeat = kPixelsInRow;
  write_columns(path, pixels, {&map, 1}, {signal}, {info_cards(map.info), to_cards(header), extra});
}

void write_map(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap, 3> stokes,
               const RunHeader& header, const Cards& extra) {
  const Cards polar{{"POLAR", true, "the maps are T, Q and U"},
                    {"POLCCONV", std::string("COSMO"), "the sign of U"}};
  write_columns(
      path, pixels, stokes, {{"TEMPERATURE"}, {"Q_POLARISATION"}, {"U_POLARISATION"}},
      {axis_cards(pixels, "STOKES", 1, 1), info_cards(stokes[0].info), to_cards(header), polar, extra});
}

void write_cube(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap> channels,
                const RunHeader& header, const Cards& extra) {
  // FITS allows 999 columns, and PIXEL may be one.
  constexpr std::size_t kMostColumns = 998;
  Columns columns;
  for (std::size_t i = 0; i < channels.size(); ++i) columns.push_back({fmt::format("CHANNEL_{}", i)});
  if (columns.size() > kMostColumns) columns = {{.name = "SIGNAL", .repeat = std::ssize(channels)}};
  write_columns(path, pixels, channels, columns, {channel_cards(pixels, channels), to_cards(header), extra});
}

std::int64_t map_file_bytes(const Pixelization& pixelization, std::int64_t pixel_count, int columns) {
  constexpr std::int64_t kUsualHeaderBytes = 11520;
  // A square is 4 / pi of its disc.
  if (pixelization.car())
    return kUsualHeaderBytes + std::min(pixelization.count_in({}), pixel_count * 14 / 11) * 4 * columns;
  return kUsualHeaderBytes + pixel_count * bytes_per_pixel(pixelization.nside(), pixel_count, columns);
}

}  // namespace pp
