#include "libpp/catalog/source_writer.hpp"

#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/io/bytes.hpp"
#include "libpp/io/fits.hpp"

namespace pp {
namespace {

constexpr std::size_t kSourceBytes = 44;

RowLayout source_layout(const RunHeader& header, const Cards& extra) {
  Cards cards = to_cards(header);
  cards.insert(cards.end(), extra.begin(), extra.end());
  return fits_layout("SOURCES",
                     {{"RA", 'D', "deg", "longitude in the maps"},
                      {"DEC", 'D', "deg", "latitude in the maps"},
                      {"FLUX", 'E', "Jy", "flux density"},
                      {"FREQUENCY", 'E', "GHz", "observed"},
                      {"REDSHIFT", 'E', "", "cosmological"},
                      {"HOST_M200M", 'E', "solMass", "mass of the host halo"},
                      {"HOST_ID", 'K', "", "negative for a halo that is not in the catalogue"},
                      {"Z_OBS", 'E', "", "redshift with the peculiar velocity"}},
                     cards);
}

}  // namespace

SourceWriter::SourceWriter(MPI_Comm comm, const std::filesystem::path& path, const RunHeader& header,
                           const Cards& extra, std::optional<std::int64_t> resume_rows)
    : file_(comm, path, source_layout(header, extra), resume_rows) {}

void SourceWriter::write(std::span<const BrightSource> sources) {
  file_.append(sources.size(), kSourceBytes, [&](std::size_t first, std::size_t count, std::byte* out) {
    for (const BrightSource& source : sources.subspan(first, count)) {
      const auto [ra, dec] = ra_dec_of(source.direction);
      put<std::endian::big>(out, ra, dec, source.flux_jy, source.frequency_ghz, source.redshift,
                            source.host_mass, source.host_id, source.observed_redshift);
    }
  });
}

}  // namespace pp
