#include <fmt/format.h>
#include <fmt/ranges.h>
#include <healpix_base.h>

#include <algorithm>
#include <bit>
#include <cfloat>
#include <cmath>
#include <new>

#include "libpp/core/error.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/fits_image.hpp"
#include "libpp/io/gzip.hpp"
#include "libpp/io/words.hpp"
#include "maps/output/map_file.hpp"

namespace pp {
namespace {

constexpr std::int64_t kMaxNside = std::int64_t{1} << 16;
constexpr std::int64_t kValuesAtOnce = 1 << 13;

std::string keyword(const Cards& cards, std::string_view key) {
  return upper_case(trimmed(find_text(cards, key).value_or("")));
}

bool is_nested(const Cards& cards, std::int64_t nside, const std::string& file) {
  const std::string ordering = keyword(cards, "ORDERING");
  if (ordering == "RING") return false;
  if (!ordering.starts_with("NEST")) {
    throw InputError(file + " does not give its pixels' order: its ORDERING must be RING or NESTED");
  }
  if (!std::has_single_bit(static_cast<std::uint64_t>(nside))) {
    throw InputError(fmt::format("{} is NESTED, but its NSIDE of {} is not a power of two", file, nside));
  }
  return true;
}

bool is_partial(const Cards& cards) {
  return keyword(cards, "INDXSCHM") == "EXPLICIT" || keyword(cards, "OBJECT") == "PARTIAL";
}

/// How many values a numeric column holds.
std::int64_t values_in(const FitsTable& table, std::size_t column, const std::string& file) {
  if (column >= table.columns().size() || table.columns()[column].type == 'A') {
    throw InputError(
        fmt::format("{} is not a HEALPix map: it has no numbers in column {}", file, column + 1));
  }
  return table.rows() * table.columns()[column].repeat;
}

std::int64_t nside_of(const Cards& cards, std::int64_t count, bool partial, const std::string& file) {
  const std::int64_t nside =
      find_integer(cards, "NSIDE").value_or(partial ? 0 : std::llround(std::sqrt(count / 12.0)));
  if (nside < 1 || nside > kMaxNside) {
    throw InputError(fmt::format("{} needs an NSIDE from 1 to {}", file, kMaxNside));
  }
  if (!partial && count != 12 * nside * nside) {
    throw InputError(
        fmt::format("{} holds {} pixels, but Nside {} has {}", file, count, nside, 12 * nside * nside));
  }
  return nside;
}

/// WMAP's files have SKYCOORD. ppsky's own maps have always been equatorial.
std::string frame_of(const Cards& cards) {
  std::string word = keyword(cards, "COORDSYS");
  if (word.empty()) word = keyword(cards, "SKYCOORD");
  if (word.empty() && find_integer(cards, "PPFORMAT")) return "equatorial";
  if (word.empty() || word == "UNKNOWN" || word == "NONE") return "";
  if (word == "G" || word.starts_with("GAL")) return "galactic";
  if (word == "E" || word.starts_with("ECL")) return "ecliptic";
  for (const char* start : {"CEL", "EQ", "ICRS", "FK5", "J2000"}) {
    if (word.starts_with(start)) return "equatorial";
  }
  return word == "C" || word == "Q" ? "equatorial" : excerpt(word);
}

std::optional<std::size_t> find_column(const std::vector<std::string>& names, const std::string& asked) {
  const std::string wanted = upper_case(trimmed(asked));
  if (wanted.empty()) return 0;
  std::vector<std::size_t> by_first_word;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string name = upper_case(names[i]);
    if (name == wanted) return i;
    if (name.substr(0, name.find_first_of("_- ")) == wanted) by_first_word.push_back(i);
  }
  if (by_first_word.size() == 1) return by_first_word[0];
  const std::int64_t number = parse_integer(wanted).value_or(0);
  return number >= 1 && number <= std::ssize(names) ? std::optional<std::size_t>(number - 1) : std::nullopt;
}

void choose_column(MapHeader& map, const std::string& asked, const std::string& file) {
  const std::optional<std::size_t> found = find_column(map.columns, asked);
  if (!found && map.columns.size() > 1) {
    throw InputError(fmt::format("{} has no column {} for analysis.column; it has {}", file, excerpt(asked),
                                 fmt::join(map.columns, ", ")));
  }
  map.column = found.value_or(0);
  map.is_asked_for = found.has_value();
}

MapInfo info_of(const Cards& cards, const std::filesystem::path& path, const std::string& unit) {
  const std::string name = path.stem().string();
  return {name,
          unit == "unknown" ? "" : unit,
          find_text(cards, "TITLE").value_or(name),
          find_number(cards, "FREQ_MIN").value_or(0),
          find_number(cards, "FREQ_MAX").value_or(0),
          find_flag(cards, "ZEROMEAN").value_or(false)};
}

bool is_car(const std::filesystem::path& path) {
  return keyword(FitsImage(path).cards(), "CTYPE1").ends_with("-CAR");
}

MapHeader header_of(const FitsImage& image, const std::filesystem::path& path, const std::string& asked) {
  constexpr std::int64_t kMostPlanes = 999;
  const std::string file = path.string();
  MapHeader map;
  map.cards = image.cards();
  map.run = run_header_from(map.cards, file);
  map.frame = "equatorial";
  const CarGrid& car = map.car.emplace(CarGrid::from_cards(map.cards, file));
  map.nside = map.pixelization().nside();
  map.listed = car.frame().width * car.frame().height;
  const std::int64_t planes = image.planes();
  if (planes > kMostPlanes) throw InputError(fmt::format("{} holds more than {} maps", file, kMostPlanes));
  for (std::int64_t i = 1; i <= planes; ++i) map.columns.push_back(std::to_string(i));
  if (planes == 3 && keyword(map.cards, "CTYPE3") == "STOKES")
    map.columns = {"TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"};
  choose_column(map, asked, file);
  map.info = info_of(map.cards, path, find_text(map.cards, "BUNIT").value_or(""));
  return map;
}

float narrowed(double value, const std::string& file) {
  if (std::abs(value) > FLT_MAX)
    throw InputError(fmt::format("{}: the value {:g} is too large for single precision", file, value));
  return static_cast<float>(value);
}

MapHeader header_of(const FitsTable& table, const std::filesystem::path& path, const std::string& asked) {
  const std::string file = path.string();
  MapHeader map;
  map.cards = table.cards();
  map.run = run_header_from(map.cards, file);
  map.frame = frame_of(map.cards);
  const bool partial = is_partial(map.cards);
  for (std::size_t i = partial ? 1 : 0; i < table.columns().size(); ++i) {
    const std::string& name = table.columns()[i].name;
    map.columns.push_back(name.empty() ? std::to_string(map.columns.size() + 1) : name);
  }
  choose_column(map, asked, file);
  const std::size_t column = map.column + (partial ? 1 : 0);
  map.listed = values_in(table, column, file);
  if (partial && values_in(table, 0, file) != map.listed)
    throw InputError(file + " does not have one index for each value");
  map.nside = nside_of(map.cards, map.listed, partial, file);

  map.info = info_of(map.cards, path, table.columns()[column].unit);
  return map;
}

/// Calls visit(RING pixel, value) for each pixel that has data, in the file's order.
template <class Visit>
void each_value(const FitsTable& table, const MapHeader& map, const Visit& visit) {
  const bool partial = is_partial(map.cards), nested = is_nested(map.cards, map.nside, table.name());
  const auto column = static_cast<int>(map.column + (partial ? 1 : 0));
  // Some files give the mark as text, and a real one may have been rounded to either precision.
  const double bad =
      find_number(map.cards, "BAD_DATA").value_or(parse_number(keyword(map.cards, "BAD_DATA")).value_or(NAN));
  const double slack = table.columns()[column].type == 'K' ? 0 : 1e-6 * std::abs(bad);
  const Healpix_Base2 base(map.nside, RING, SET_NSIDE);
  std::vector<double> values;
  std::vector<std::int64_t> indices;
  for (std::int64_t first = 0; first < map.listed; first += kValuesAtOnce) {
    values.resize(std::min(kValuesAtOnce, map.listed - first));
    indices.resize(partial ? values.size() : 0);
    table.read(column, first, values);
    table.read(0, first, indices);
    for (std::int64_t i = 0; i < std::ssize(values); ++i) {
      const std::int64_t pixel = partial ? indices[i] : first + i;
      if (pixel < 0 || pixel >= base.Npix())
        throw InputError(fmt::format("{}: Nside {} has no pixel {}", table.name(), map.nside, pixel));
      const double value = values[i];
      if (!std::isfinite(value) || std::abs(value / kUnseen - 1) < 1e-5 || std::abs(value - bad) <= slack)
        continue;
      visit(nested ? base.nest2ring(pixel) : pixel, narrowed(value, table.name()));
    }
  }
}

void extend(PixelRanges& ranges, std::int64_t pixel) {
  if (ranges.empty() || ranges.back().end != pixel) ranges.push_back({pixel, pixel});
  ++ranges.back().end;
}

void read_full(const FitsTable& table, MapFile& map) {
  map.values.assign(map.listed, kUnseen);
  each_value(table, map, [&](std::int64_t pixel, float value) { map.values[pixel] = value; });
  for (std::int64_t pixel = 0; pixel < map.listed; ++pixel) {
    if (map.values[pixel] != kUnseen) extend(map.seen, pixel);
  }
  std::erase(map.values, kUnseen);
}

using ListedPixel = std::pair<std::int64_t, float>;

void read_partial(const FitsTable& table, MapFile& map) {
  std::vector<ListedPixel> pixels;
  pixels.reserve(map.listed);
  each_value(table, map, [&](std::int64_t pixel, float value) { pixels.emplace_back(pixel, value); });
  if (!std::ranges::is_sorted(pixels)) std::ranges::sort(pixels);
  map.values.reserve(pixels.size());
  for (const auto& [pixel, value] : pixels) {
    if (!map.seen.empty() && pixel < map.seen.back().end) {
      if (value == map.values.back()) continue;
      throw InputError(fmt::format("{} gives RING pixel {} two different values", table.name(), pixel));
    }
    extend(map.seen, pixel);
    map.values.push_back(value);
  }
}

/// ppsky's own maps have zeros, which are no data, outside their cone.
MapFile read_car(const std::filesystem::path& path, const std::string& column) {
  const FitsImage image(path);
  const std::string file = path.string();
  MapFile map{header_of(image, path, column), {}, {}};
  const Pixelization pixelization = map.pixelization();
  const CarGrid& car = map.car.value();
  map.values.reserve(map.listed);
  std::vector<double> row(car.frame().width);
  for (const PixelRun& run :
       runs_of(pixelization, pixelization.pixels_in(map.run.lightcone ? map.run.lightcone->cone : Cone()))) {
    image.read(
        static_cast<std::int64_t>(map.column) * map.listed + car.ring_of_row(run.ring) * std::ssize(row),
        row);
    const std::int64_t first = index_in_ring(run);
    for (std::int64_t j = 0; j < run.count; ++j) {
      const double value = row[car.index_of_column(first + j)];
      if (!std::isfinite(value)) continue;
      extend(map.seen, run.first_pixel + j);
      map.values.push_back(narrowed(value, file));
    }
  }
  return map;
}

}  // namespace

bool is_map_file(const std::filesystem::path& path) {
  if (!read_unpacked_start(path, 8).starts_with("SIMPLE")) return false;
  if (is_car(path)) return true;
  const FitsTable table(path);
  return keyword(table.cards(), "PIXTYPE") == "HEALPIX" || !keyword(table.cards(), "ORDERING").empty();
}

MapHeader read_map_header(const std::filesystem::path& path, const std::string& column) {
  return is_car(path) ? header_of(FitsImage(path), path, column) : header_of(FitsTable(path), path, column);
}

MapFile read_map(const std::filesystem::path& path, const std::string& column) {
  if (is_car(path)) return read_car(path, column);
  const FitsTable table(path);
  MapFile map{header_of(table, path, column), {}, {}};
  try {
    is_partial(map.cards) ? read_partial(table, map) : read_full(table, map);
  } catch (const std::bad_alloc&) {
    throw InputError(fmt::format("{}: its {} pixels do not fit in memory", path.string(), map.listed));
  }
  return map;
}

double reading_bytes(const MapHeader& map) {
  return static_cast<double>(map.listed) *
         (sizeof(float) + (is_partial(map.cards) ? sizeof(ListedPixel) : 0));
}

}  // namespace pp
