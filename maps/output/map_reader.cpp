#include <fmt/format.h>
#include <healpix_base.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <new>

#include "libpp/core/error.hpp"
#include "libpp/io/fits.hpp"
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

void read_pixels(const FitsTable& table, bool partial, std::int64_t count, const std::string& file,
                 MapFile& map) {
  const bool nested = is_nested(map.cards, map.nside, file);
  const Healpix_Base2 base(map.nside, RING, SET_NSIDE);
  try {
    map.values.assign(base.Npix(), kUnseen);
  } catch (const std::bad_alloc&) {
    throw InputError(fmt::format("{}: a whole sky of Nside {} does not fit in memory", file, map.nside));
  }
  std::vector<float> values;
  std::vector<std::int64_t> indices;
  for (std::int64_t first = 0; first < count; first += kValuesAtOnce) {
    values.resize(std::min(kValuesAtOnce, count - first));
    indices.resize(partial ? values.size() : 0);
    table.read(partial ? 1 : 0, first, values);
    table.read(0, first, indices);
    for (std::int64_t i = 0; i < std::ssize(values); ++i) {
      const std::int64_t pixel = partial ? indices[i] : first + i;
      if (pixel < 0 || pixel >= base.Npix()) {
        throw InputError(fmt::format("{}: Nside {} has no pixel {}", file, map.nside, pixel));
      }
      const bool unseen = !std::isfinite(values[i]) || std::abs(values[i] / kUnseen - 1) < 1e-5F;
      if (!unseen) map.values[nested ? base.nest2ring(pixel) : pixel] = values[i];
    }
  }
  map.seen = base.Npix() - std::ranges::count(map.values, kUnseen);
}

}  // namespace

bool is_map_file(const std::filesystem::path& path) {
  if (!read_start(path, 8).starts_with("SIMPLE")) return false;
  const FitsTable table(path);
  return keyword(table.cards(), "PIXTYPE") == "HEALPIX" || !keyword(table.cards(), "ORDERING").empty();
}

std::int64_t read_map_nside(const std::filesystem::path& path) {
  const FitsTable table(path);
  const bool partial = is_partial(table.cards());
  return nside_of(table.cards(), values_in(table, partial ? 1 : 0, path.string()), partial, path.string());
}

MapFile read_map(const std::filesystem::path& path) {
  const std::string file = path.string();
  const FitsTable table(path);
  MapFile map;
  map.cards = table.cards();
  map.header = run_header_from(map.cards, file);
  const bool partial = is_partial(map.cards);
  const std::size_t column = partial ? 1 : 0;
  const std::int64_t count = values_in(table, column, file);
  if (values_in(table, 0, file) != count) throw InputError(file + " does not have one index for each value");
  map.nside = nside_of(map.cards, count, partial, file);

  map.info.name = path.stem().string();
  map.info.unit = table.columns()[column].unit == "unknown" ? "" : table.columns()[column].unit;
  map.info.description = find_text(map.cards, "TITLE").value_or(map.info.name);
  map.info.low_ghz = find_number(map.cards, "FREQ_MIN").value_or(0);
  map.info.high_ghz = find_number(map.cards, "FREQ_MAX").value_or(0);
  map.info.zero_mean = find_flag(map.cards, "ZEROMEAN").value_or(false);
  read_pixels(table, partial, count, file, map);
  return map;
}

}  // namespace pp
