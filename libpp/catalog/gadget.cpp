// The header of a group table of GADGET-4 or Arepo.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "libpp/catalog/codes.hpp"
#include "libpp/catalog/header_checks.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/gzip.hpp"
#include "libpp/io/hdf5.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

// As those codes have them.
constexpr double kMpcInCm = 3.085678e24;
constexpr double kSunInGrams = 1.989e33;

std::optional<double> positive(const Cards& cards, std::string_view key) {
  const auto value = find_number(cards, key);
  return value > 0 && std::isfinite(value.value_or(0)) ? value : std::nullopt;
}

std::string length_text(double mpc) {
  const bool in_kpc = mpc < 0.1;
  const std::string factor = fmt::format("{:.5g} ", in_kpc ? 1000 * mpc : mpc);
  return (factor == "1 " ? "" : factor) + (in_kpc ? "kpc" : "Mpc");
}

void read_units(const Recognised& file, const Cards& cards) {
  using enum Dimension;
  SourceInfo& info = file.info;
  // GADGET-4 can run without h, with HubbleParam = 1 and the true H0 in Hubble.
  const char* over_h = find_number(cards, "HubbleParam") == 1 ? "" : "/h";
  if (const auto grams = positive(cards, "UnitMass_in_g"))
    info.units[kMass] = {fmt::format("{:.5g} Msun{}", *grams / kSunInGrams, over_h), true, ""};
  if (const auto cm = positive(cards, "UnitLength_in_cm")) {
    info.units[kLength] = {length_text(*cm / kMpcInCm) + over_h, true, ""};
  } else if (info.box_in_unit >= 1e4 || (info.box_in_unit > 0 && info.box_in_unit < 1e3)) {
    // Both units are customary, and no cosmological box is under 1 Mpc/h or over 10 Gpc/h.
    info.units[kLength] = {info.box_in_unit >= 1e4 ? "kpc/h" : "Mpc/h", false, "GADGET with such a BoxSize"};
  } else {
    info.unit_doubt = file.path.string() + " has no attribute UnitLength_in_cm";
  }
  // GroupVel is the peculiar velocity times the scale factor.
  const auto speed = positive(cards, "UnitVelocity_in_cm_per_s");
  if (const auto z = info.header.redshift) {
    info.units[kVelocity] = {fmt::format("{:.7g} km/s", speed.value_or(1e5) / 1e5 * (1 + *z)),
                             speed.has_value(), speed ? "" : "GADGET at this redshift"};
  } else {
    file.mean("VX=");
  }
}

std::optional<double> hubble_parameter(const Cards& cards) {
  const auto h = positive(cards, "HubbleParam"), rate = positive(cards, "Hubble"),
             cm = positive(cards, "UnitLength_in_cm"), speed = positive(cards, "UnitVelocity_in_cm_per_s");
  if (h != 1 || !rate || !cm || !speed) return h;
  return *rate * (*speed / 1e5) / (*cm / kMpcInCm) / 100;
}

/// A table in several files has the names NAME.0.hdf5, NAME.1.hdf5 and so on.
void find_pieces(const Recognised& file, const Cards& cards) {
  const double count = find_number(cards, "NumFiles").value_or(1);
  if (!(count > 1)) return;
  const std::string name = file.path.filename().string();
  const std::size_t end = name.rfind(".h"), start = name.rfind('.', end - 1) + 1;
  if (end == std::string::npos || start == 0 || !parse_integer(name.substr(start, end - start))) {
    // A file that someone has joined may keep the old count.
    if (find_number(cards, "Ngroups_ThisFile") != find_number(cards, "Ngroups_Total"))
      file.warn(fmt::format("is one of {:g} files of a group table, and is read alone", count));
    return;
  }
  for (std::int64_t piece = 0; static_cast<double>(piece) < count; ++piece) {
    const auto path =
        file.path.parent_path() / fmt::format("{}{}{}", name.substr(0, start), piece, name.substr(end));
    std::error_code ignored;
    if (!std::filesystem::exists(path, ignored)) {
      throw InputError(
          fmt::format("{} is one of {:g} files of a group table, but {} is missing; to read one alone, drop "
                      "the number from its name",
                      file.path.string(), count, path.string()));
    }
    file.info.pieces.push_back(path);
  }
  file.info.notes.push_back(fmt::format("the table is read from all its {:g} files", count));
}

}  // namespace

void finish_gadget(const Recognised& file) {
  SourceInfo& info = file.info;
  if (std::ranges::none_of(info.meanings, [](const auto& pair) { return pair.first > kVz; })) {
    file.mean("M200M=Group/GroupMass");
    info.mass_note = "the table has no spherical masses, so the friends-of-friends mass is taken as M200m";
  }
  // Another format with these names has no such header.
  if (!contains(read_unpacked_start(file.path, 2048), "\x89HDF")) return;
  Cards cards = hdf5_attributes(file.path, "Header");
  for (const char* group : {"Parameters", "Units"})
    std::ranges::move(hdf5_attributes(file.path, group), std::back_inserter(cards));
  if (const auto z = find_number(cards, "Redshift"); z > -0.01 && z < 1000)
    info.header.redshift = std::max(0.0, z.value_or(0));
  info.box_in_unit = positive(cards, "BoxSize").value_or(0);
  state_cosmology(file.path.string(),
                  {find_number(cards, "Omega0"), find_number(cards, "OmegaBaryon"), hubble_parameter(cards)},
                  find_number(cards, "OmegaLambda"), info);
  read_units(file, cards);
  find_pieces(file, cards);
}

}  // namespace pp::catalog
