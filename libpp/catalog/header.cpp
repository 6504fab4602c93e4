#include "libpp/catalog/header.hpp"

#include <fmt/format.h>

#include <array>
#include <charconv>
#include <cmath>

#include "libpp/core/error.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

struct CosmologyKey {
  const char* key;
  double CosmologyParameters::*member;
  const char* comment;
};
constexpr std::array<CosmologyKey, 7> kCosmologyKeys{{
    {"OMEGA_M", &CosmologyParameters::omega_m, "matter density; the universe is flat"},
    {"OMEGA_B", &CosmologyParameters::omega_b, "baryon density"},
    {"HUBBLE", &CosmologyParameters::h, "H0 / (100 km/s/Mpc)"},
    {"N_S", &CosmologyParameters::n_s, "primordial spectral index"},
    {"SIGMA8", &CosmologyParameters::sigma8, "linear rms in 8 Mpc/h at z = 0"},
    {"W0", &CosmologyParameters::w0, "dark energy: w = w0 + wa (1 - a)"},
    {"WA", &CosmologyParameters::wa, ""},
}};

void add_vector(Cards& cards, const std::string& prefix, const Vec3& vector, const std::string& comment) {
  for (int axis = 0; axis < 3; ++axis) cards.push_back({prefix + "XYZ"[axis], vector[axis], comment});
}

void add_lightcone(Cards& cards, const LightconeConfig& lightcone, std::optional<double> box) {
  cards.push_back({"Z_MIN", lightcone.z_min, "nearest redshift"});
  cards.push_back({"Z_MAX", lightcone.z_max, "farthest redshift"});
  if (box || lightcone.observer) {
    add_vector(cards, "OBS_", lightcone.observer_in(box.value_or(0)), "[Mpc] observer in the box");
  }
  add_vector(cards, "CONE_", lightcone.cone.direction, "direction of the cone");
  cards.push_back({"CONE_RAD", lightcone.cone.radius_deg, "[deg] radius of the cone; 180 is the whole sky"});
}

void add_field(Cards& cards, const FieldRecipe& field) {
  if (!field.density_file.empty()) cards.push_back({"DENSFILE", field.density_file, "linear overdensity"});
  cards.push_back({"FIXEDAMP", field.fixed_amplitude, "modes have fixed amplitudes"});
  cards.push_back({"INVERTED", field.invert_phases, "the field's sign is changed"});
  cards.push_back({"F_NL", field.f_nl, "local primordial non-Gaussianity"});
  cards.push_back({"LPTORDER", std::int64_t{field.lpt_order}, "order of the displacements"});
  cards.push_back({"PERIODIC", field.periodic, "if F, the box only bounds an endless field"});
  if (!field.finder.empty())
    cards.push_back({"FINDER", field.finder, "the keys of the halo finder, as TOML"});
  if (field.catalog_min_mass)
    cards.push_back({"DRAWNMIN", *field.catalog_min_mass, "[Msun] drawn halos above this are listed"});
}

double needed_number(const Cards& cards, const std::string& key) {
  const auto value = find_number(cards, key);
  if (!value || !std::isfinite(*value)) throw InputError(key + " is missing or is not a number");
  return *value;
}

Vec3 needed_vector(const Cards& cards, const std::string& prefix) {
  return {needed_number(cards, prefix + 'X'), needed_number(cards, prefix + 'Y'),
          needed_number(cards, prefix + 'Z')};
}

LightconeConfig lightcone_from(const Cards& cards) {
  LightconeConfig lightcone;
  lightcone.z_min = needed_number(cards, "Z_MIN");
  lightcone.z_max = needed_number(cards, "Z_MAX");
  if (find_number(cards, "OBS_X")) lightcone.observer = needed_vector(cards, "OBS_");
  lightcone.cone = {needed_vector(cards, "CONE_"), needed_number(cards, "CONE_RAD")};
  if (!(norm(lightcone.cone.direction) > 0) || lightcone.cone.radius_deg <= 0) {
    throw InputError("the cone has no direction or no radius");
  }
  return lightcone;
}

FieldRecipe field_from(const Cards& cards) {
  const double order = needed_number(cards, "LPTORDER");
  if (order != 1 && order != 2) throw InputError("LPTORDER is neither 1 nor 2");
  return {find_text(cards, "DENSFILE").value_or(""),
          find_flag(cards, "FIXEDAMP").value_or(false),
          find_flag(cards, "INVERTED").value_or(false),
          needed_number(cards, "F_NL"),
          static_cast<int>(order),
          find_flag(cards, "PERIODIC").value_or(true),
          find_text(cards, "FINDER").value_or(""),
          find_number(cards, "DRAWNMIN")};
}

/// A seed beyond the range of a FITS integer is kept as text.
std::optional<std::uint64_t> seed_from(const Cards& cards) {
  const auto whole = find_integer(cards, "SEED");
  const auto text = whole ? std::to_string(*whole) : find_text(cards, "SEED");
  if (!text) return std::nullopt;
  std::uint64_t seed = 0;
  const char* end = text->data() + text->size();
  const auto [stop, error] = std::from_chars(text->data(), end, seed);
  if (error != std::errc() || stop != end) throw InputError("SEED is not a whole number");
  return seed;
}

RunHeader format_one(const Cards& cards) {
  RunHeader header;
  header.geometry = parse_choice<Geometry>(
      "GEOMETRY", find_text(cards, "GEOMETRY").value_or("unknown"),
      {{"box", Geometry::kBox}, {"lightcone", Geometry::kLightcone}, {"unknown", Geometry::kUnknown}});
  if (find_number(cards, "OMEGA_M")) {
    CosmologyParameters cosmology;
    for (const auto& entry : kCosmologyKeys) cosmology.*entry.member = needed_number(cards, entry.key);
    if (find_number(cards, "M_NU")) cosmology.m_nu = needed_number(cards, "M_NU");
    validate(cosmology);
    header.cosmology = cosmology;
  }
  header.power_spectrum = find_text(cards, "PK_FILE").value_or("");
  header.power_format = find_text(cards, "PK_FORM").value_or("auto");
  header.power_units = find_text(cards, "PK_UNITS").value_or("auto");
  if (find_number(cards, "LPTORDER")) header.field = field_from(cards);
  header.seed = seed_from(cards);
  header.cells = find_integer(cards, "CELLS");
  header.box = find_number(cards, "BOXSIZE");
  if (header.box && !(*header.box > 0 && std::isfinite(*header.box)))
    throw InputError("BOXSIZE is not positive");
  header.redshift = find_number(cards, "REDSHIFT");
  if (find_number(cards, "Z_MAX")) header.lightcone = lightcone_from(cards);
  header.smooth_spheres = find_flag(cards, "SMOOTH").value_or(false);
  header.abundance_matched = find_flag(cards, "MATCHED");
  return header;
}

}  // namespace

Cards to_cards(const RunHeader& header) {
  Cards cards{{"PPFORMAT", kFileFormat, "version of ppsky's file format"},
              {"CREATOR", std::string("ppsky"), ""}};
  if (header.geometry != Geometry::kUnknown) {
    cards.push_back({"GEOMETRY", std::string(header.geometry == Geometry::kBox ? "box" : "lightcone"), ""});
  }
  if (header.cosmology) {
    for (const auto& entry : kCosmologyKeys) {
      cards.push_back({entry.key, *header.cosmology.*entry.member, entry.comment});
    }
    cards.push_back({"M_NU", header.cosmology->m_nu, "[eV] sum of the neutrino masses"});
  }
  if (!header.power_spectrum.empty()) {
    cards.push_back({"PK_FILE", header.power_spectrum, "linear spectrum"});
    cards.push_back({"PK_FORM", header.power_format, "what its columns hold"});
    cards.push_back({"PK_UNITS", header.power_units, "its unit of k"});
  }
  if (header.seed) {
    Card& card = cards.emplace_back(Card{"SEED", static_cast<std::int64_t>(*header.seed), "random seed"});
    if (*header.seed > INT64_MAX) card.value = std::to_string(*header.seed);
  }
  if (header.cells) cards.push_back({"CELLS", *header.cells, "lattice cells on a side"});
  if (header.box) cards.push_back({"BOXSIZE", *header.box, "[Mpc] side of the periodic box, comoving"});
  if (header.field) add_field(cards, *header.field);
  if (header.redshift) cards.push_back({"REDSHIFT", *header.redshift, "of the box"});
  if (header.lightcone) add_lightcone(cards, *header.lightcone, header.box);
  if (header.smooth_spheres) cards.push_back({"SMOOTH", true, "spheres have any centre and radius"});
  if (header.abundance_matched) {
    cards.push_back({"MATCHED", *header.abundance_matched, "masses are abundance matched"});
  }
  return cards;
}

RunHeader run_header_from(const Cards& cards, const std::string& file) {
  // Other codes use some of the same keywords in other senses, such as a BOXSIZE in Mpc/h.
  const auto format = find_number(cards, "PPFORMAT");
  if (!format) return {};
  if (*format > kFileFormat) {
    throw InputError(
        fmt::format("{} has format {:g} (PPFORMAT), which is newer than format {} of this version: "
                    "update ppsky to read it",
                    file, *format, kFileFormat));
  }
  try {
    if (*format != kFileFormat) throw InputError("PPFORMAT is not a known format");
    return format_one(cards);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{} has a damaged header: {}", file, error.what()));
  }
}

}  // namespace pp
