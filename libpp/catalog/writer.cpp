#include "libpp/catalog/writer.hpp"

#include <fmt/format.h>

#include <cmath>

#include "libpp/catalog/pksc.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/bytes.hpp"
#include "libpp/io/fits.hpp"
#include "libpp/io/hdf5.hpp"
#include "libpp/io/words.hpp"

namespace pp {
namespace {

std::vector<FitsColumn> halo_columns(bool on_sky) {
  const std::string position = "final position, comoving";
  const std::string velocity = "peculiar velocity";
  const std::string initial = "initial position, comoving";
  std::vector<FitsColumn> columns{{"X", 'E', "Mpc", position},
                                  {"Y", 'E', "Mpc", position},
                                  {"Z", 'E', "Mpc", position},
                                  {"VX", 'E', "km/s", velocity},
                                  {"VY", 'E', "km/s", velocity},
                                  {"VZ", 'E', "km/s", velocity},
                                  {"QX", 'E', "Mpc", initial},
                                  {"QY", 'E', "Mpc", initial},
                                  {"QZ", 'E', "Mpc", initial},
                                  {"M200M", 'E', "solMass", "mass within 200 times the mean density"},
                                  {"M_PATCH", 'E', "solMass", "mass before abundance matching"},
                                  {"REDSHIFT", 'E', "", "cosmological"},
                                  {"DELTA", 'E', "", "mean linear overdensity of the patch"},
                                  {"ELLIPTICITY", 'E', "", "of the patch's strain"},
                                  {"PROLATENESS", 'E', "", "of the patch's strain"},
                                  {"ID", 'K', "", "unique, whatever the number of ranks"}};
  if (on_sky) {
    columns.insert(columns.end(), {{"RA", 'D', "deg", "right ascension, which is phi"},
                                   {"DEC", 'D', "deg", "declination"},
                                   {"VR", 'E', "km/s", "peculiar velocity of recession"}});
  }
  return columns;
}

void put_sky_columns(std::byte*& out, const Halo& halo) {
  const Vec3 position = widen(halo.position);
  const auto [ra, dec] = ra_dec_of(position);
  const double distance = norm(position);
  put<std::endian::big>(
      out, ra, dec, static_cast<float>(distance > 0 ? dot(position, widen(halo.velocity)) / distance : 0));
}

RowLayout pksc_layout(const RunHeader& header) {
  const auto redshift =
      static_cast<float>(header.geometry == Geometry::kBox ? header.redshift.value_or(0) : 0);
  return {
      bytes_per_halo(ExportFormat::kPksc), [redshift](std::int64_t rows) {
        if (rows > INT32_MAX) {
          throw Error(fmt::format("a .pksc file cannot count {} halos; its limit is {}", rows, INT32_MAX));
        }
        std::string bytes(kPkscHeaderBytes, '\0');
        auto* out = reinterpret_cast<std::byte*>(bytes.data());
        put<std::endian::little>(out, static_cast<std::int32_t>(rows), 0.0F, redshift);
        return bytes;
      }};
}

RowLayout layout_of(const std::filesystem::path& path, ExportFormat format, const RunHeader& header) {
  if (format == ExportFormat::kPksc) return pksc_layout(header);
  Cards cards = to_cards(header);
  cards.push_back({"MASSDEF", std::string("M200m"), "in Msun; no unit in this file has an h"});
  if (format == ExportFormat::kFits)
    return fits_layout("HALOS", halo_columns(header.geometry == Geometry::kLightcone), cards);
  return hdf5_layout("halos", 4, cards, path.string() + ".header");
}

double matter_density_of(const RunHeader& header) {
  if (!header.cosmology) throw Error("a catalogue's header needs a cosmology");
  const CosmologyParameters& p = *header.cosmology;
  return kCriticalDensityH2 * (p.omega_m - omega_nu(p)) * p.h * p.h;
}

template <std::endian Order>
void put_motion(std::byte*& out, const Halo& h) {
  put<Order>(out, h.position[0], h.position[1], h.position[2], h.velocity[0], h.velocity[1], h.velocity[2]);
}

}  // namespace

ExportFormat parse_export_format(std::string_view name) {
  return parse_choice<ExportFormat>(
      "a catalogue's format", name,
      {{"fits", ExportFormat::kFits}, {"pksc", ExportFormat::kPksc}, {"xgpaint", ExportFormat::kXgpaint}});
}

std::string_view file_name(ExportFormat format) {
  if (format == ExportFormat::kFits) return "halos.fits";
  return format == ExportFormat::kPksc ? "halos.pksc" : "halos.h5";
}

std::int64_t bytes_per_halo(ExportFormat format) {
  if (format == ExportFormat::kFits) return 68;
  return format == ExportFormat::kPksc ? 40 : 16;
}

std::int64_t bytes_per_halo(ExportFormat format, Geometry geometry) {
  return bytes_per_halo(format) +
         (format == ExportFormat::kFits && geometry == Geometry::kLightcone ? 20 : 0);
}

CatalogWriter::CatalogWriter(MPI_Comm comm, const std::filesystem::path& path, ExportFormat format,
                             const RunHeader& header, std::optional<std::int64_t> resume_rows)
    : format_(format),
      geometry_(header.geometry),
      matter_density_(matter_density_of(header)),
      file_(comm, path, layout_of(path, format, header), resume_rows) {}

void CatalogWriter::write(std::span<const Halo> halos) {
  constexpr std::endian kBig = std::endian::big;
  constexpr std::endian kLittle = std::endian::little;
  file_.append(halos.size(), bytes_per_halo(format_, geometry_),
               [&](std::size_t first, std::size_t count, std::byte* out) {
                 for (const Halo& h : halos.subspan(first, count)) {
                   if (format_ == ExportFormat::kFits) {
                     put_motion<kBig>(out, h);
                     put<kBig>(out, h.initial[0], h.initial[1], h.initial[2], h.mass, h.patch_mass,
                               h.redshift, h.delta, h.ellipticity, h.prolateness, h.id);
                     if (geometry_ == Geometry::kLightcone) put_sky_columns(out, h);
                   } else if (format_ == ExportFormat::kPksc) {
                     const auto radius =
                         static_cast<float>(std::cbrt(3 * h.mass / (4 * kPi * matter_density_)));
                     put_motion<kLittle>(out, h);
                     put<kLittle>(out, radius, h.initial[0], h.initial[1], h.initial[2]);
                   } else {
                     put<kLittle>(out, h.position[0], h.position[1], h.position[2], h.mass);
                   }
                 }
               });
}

}  // namespace pp
