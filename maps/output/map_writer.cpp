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

std::vector<FitsColumn> map_columns(const PixelSet& pixels, std::span<const SkyMap> maps, bool full) {
  FitsColumn signal{"SIGNAL", 'E', plain_unit(maps[0].info.unit)};
  std::vector<FitsColumn> columns;
  // PySM takes a map's unit from the first column, whatever that holds.
  if (!full)
    columns.push_back({"PIXEL", needs_long_index(pixels.nside()) ? 'K' : 'J', signal.unit, "RING index"});
  if (maps.size() == 1) {
    if (full && pixels.global_size() % kPixelsInRow == 0) signal.repeat = kPixelsInRow;
    columns.push_back(signal);
    return columns;
  }
  for (const char* name : {"TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"})
    columns.push_back({name, 'E', signal.unit});
  return columns;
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
                   const RunHeader& header, const Cards& extra) {
  const auto misfits = [&](const SkyMap& map) { return std::ssize(map.values) != pixels.local_size(); };
  if (any_rank(pixels.comm(), std::ranges::any_of(maps, misfits))) {
    throw Error("the map " + maps[0].info.name + " does not have one value for each pixel");
  }
  const bool full = pixels.is_whole_sky();
  const bool car = pixels.pixelization().car().has_value();
  Cards cards = car ? Cards{{"BUNIT", plain_unit(maps[0].info.unit), ""}} : healpix_cards(pixels, full);
  for (const Cards& more : {info_cards(maps[0].info), to_cards(header), extra})
    cards.insert(cards.end(), more.begin(), more.end());
  if (car) return write_car_image(path, pixels, maps, cards);

  RowFile file(pixels.comm(), path, fits_layout("MAP", map_columns(pixels, maps, full), cards));
  file.append(pixels.local_size(), bytes_per_pixel(pixels.nside(), pixels.global_size(), std::ssize(maps)),
              [&](std::size_t first, std::size_t count, std::byte* out) {
                encode(pixels, maps, full, first, count, out);
              });
  file.close();
}

}  // namespace

void write_map(const std::filesystem::path& path, const PixelSet& pixels, const SkyMap& map,
               const RunHeader& header, const Cards& extra) {
  write_columns(path, pixels, {&map, 1}, header, extra);
}

void write_map(const std::filesystem::path& path, const PixelSet& pixels, std::span<const SkyMap, 3> stokes,
               const RunHeader& header, const Cards& extra) {
  Cards cards{{"POLAR", true, "the maps are T, Q and U"},
              {"POLCCONV", std::string("COSMO"), "the sign of U"}};
  cards.insert(cards.end(), extra.begin(), extra.end());
  write_columns(path, pixels, stokes, header, cards);
}

std::int64_t map_file_bytes(const Pixelization& pixelization, std::int64_t pixel_count, int columns) {
  constexpr std::int64_t kUsualHeaderBytes = 11520;
  // A square is 4 / pi of its disc.
  if (pixelization.car())
    return kUsualHeaderBytes + std::min(pixelization.count_in({}), pixel_count * 14 / 11) * 4 * columns;
  return kUsualHeaderBytes + pixel_count * bytes_per_pixel(pixelization.nside(), pixel_count, columns);
}

}  // namespace pp
