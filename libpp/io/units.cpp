#include "libpp/io/units.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <string>

#include "libpp/core/constants.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

struct Spelling {
  Dimension dimension;
  std::string_view names;  // as `simplified` leaves them, each between blanks
  double factor;
  int h_power;
};

constexpr double kSolarMassKg = 1.98841e30;

using enum Dimension;
constexpr auto kSpellings = std::to_array<Spelling>({
    {kLength, " mpc cmpc megaparsec ", 1, 0},
    {kLength, " kpc ckpc ", 1e-3, 0},
    {kLength, " gpc cgpc ", 1e3, 0},
    {kLength, " pc ", 1e-6, 0},
    {kWavenumber, " /mpc mpc-1 ", 1, 0},
    {kWavenumber, " h/mpc hmpc-1 mpc-1h ", 1, 1},
    {kWavenumber, " h/kpc hkpc-1 ", 1e3, 1},
    {kVolume, " mpc3 ", 1, 0},
    {kVolume, " mpc/h3 mpc3/h3 h-3mpc3 mpc3h-3 h-1mpc3 ", 1, -3},
    {kVolume, " kpc/h3 kpc3/h3 h-3kpc3 ", 1e-9, -3},
    {kNumberDensity, " /mpc3 mpc-3 ", 1, 0},
    {kNumberDensity, " /gpc3 gpc-3 ", 1e-9, 0},
    {kNumberDensity, " h/mpc3 h3/mpc3 h3mpc-3 mpc/h-3 ", 1, 3},
    {kMass, " msun msuns mo msol msolar solmass solarmass solarmasses modot m\u2609 m\u2299 ", 1, 0},
    {kMass, " kg ", 1 / kSolarMassKg, 0},
    {kMass, " g ", 1e-3 / kSolarMassKg, 0},
    {kVelocity, " km/s kms-1 km/sec ", 1, 0},
    {kVelocity, " m/s ms-1 ", 1e-3, 0},
    {kVelocity, " cm/s cms-1 ", 1e-5, 0},
    {kAngle, " deg degree degrees \u00b0 d:m:s dd:mm:ss d:m dms ", 1, 0},
    {kAngle, " rad radian radians ", 1 / kDegree, 0},
    {kAngle, " arcmin ", 1.0 / 60, 0},
    {kAngle, " arcsec ", 1.0 / 3600, 0},
    {kAngle, " hourangle hour hours h h:m:s hh:mm:ss h:m hms ", 15, 0},
});

/// In lower case, with 10^n as 1en, and without typesetting.
std::string simplified(std::string_view text) {
  std::string plain = lower_case(text);
  for (const auto& [from, to] : {std::pair{"**", "^"},
                                 {"10^", "1e"},
                                 {"x10+", "e"},  // VizieR's 2.5x10+14Msun and 10+14Msun
                                 {"10+", "1e"},
                                 {"\u207b", "-"},
                                 {"\u2212", "-"},
                                 {"\u00b9", "1"},
                                 {"\u00b3", "3"},
                                 {"littleh", "h"},
                                 {"comoving", ""},
                                 {"\\mathrm", ""},
                                 {"\\rm", ""}}) {
    replace_all(plain, from, to);
  }
  std::erase_if(plain, [](char c) { return contains(" \t^*{}()[]$\\_,'\"", {&c, 1}); });
  return plain;
}

bool remove_part(std::string& text, std::string_view part) {
  const std::size_t at = text.find(part);
  if (at != std::string::npos) text.erase(at, part.size());
  return at != std::string::npos;
}

}  // namespace

std::optional<Unit> parse_unit(std::string_view text, Dimension dimension, double h) {
  if (dimension == kNone) return Unit{};
  // The blank after "log10" may be all that parts it from a factor.
  std::string plain = lower_case(trimmed(text));
  Unit unit;
  for (const std::string_view prefix : {"log10", "log", "dex"}) {
    if (!unit.logarithmic && plain.starts_with(prefix)) unit.logarithmic = remove_part(plain, prefix);
  }
  plain = simplified(plain);
  const bool may_have_h = dimension == kLength || dimension == kMass;
  // Cluster lists give masses for H0 = 70 km/s/Mpc.
  const bool over_h70 = dimension == kMass && (remove_part(plain, "/h70") || remove_part(plain, "h70-1"));
  const bool over_h = may_have_h && (remove_part(plain, "/h") || remove_part(plain, "h-1"));
  plain.erase(0, std::from_chars(plain.data(), plain.data() + plain.size(), unit.factor).ptr - plain.data());
  std::erase(plain, '.');
  const std::string word = std::string(1, ' ').append(plain).append(1, ' ');
  const auto spelling = std::ranges::find_if(
      kSpellings, [&](const Spelling& s) { return s.dimension == dimension && contains(s.names, word); });
  if (spelling == kSpellings.end() || !(unit.factor > 0 && std::isfinite(unit.factor))) return std::nullopt;
  unit.factor *= spelling->factor * std::pow(h, spelling->h_power - (over_h ? 1 : 0));
  if (over_h70) unit.factor *= 0.7 / h;
  return unit;
}

bool mentions_h_units(std::string_view text) {
  const std::string plain = simplified(text);
  const auto forms = {"pc/h", "sun/h", "sol/h", "solmass/h", "odot/h",
                      "h-1m", "h-1k",  "pch-1", "sunh-1",    "h/mpc"};
  return std::ranges::any_of(forms, [&](const char* form) { return contains(plain, form); });
}

}  // namespace pp
