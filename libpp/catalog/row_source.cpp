#include "libpp/catalog/row_source.hpp"

#include <cmath>

#include "libpp/io/file.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

CatalogFormat detect_format(const std::filesystem::path& path) {
  const std::string start = read_start(path, 2048);
  const std::string name = lower_case(path.filename().string());
  if (start.starts_with("SIMPLE  =")) return CatalogFormat::kFits;
  // An HDF5 file may start with a block of its user's.
  for (const std::size_t at : {0, 512, 1024}) {
    if (at < start.size() && start.compare(at, 4, "\x89HDF") == 0) return CatalogFormat::kXgpaint;
  }
  // The Fortran code adds the seed, as in halos.pksc.13579.
  const std::string extension = lower_case(path.extension().string());
  const bool numbered = !extension.empty() && parse_integer(extension.substr(1));
  if (extension == ".pksc" || (numbered && contains(name, ".pksc."))) return CatalogFormat::kPksc;
  if (extension == ".fits" || extension == ".fit") return CatalogFormat::kFits;
  return extension == ".h5" || extension == ".hdf5" ? CatalogFormat::kXgpaint : CatalogFormat::kText;
}

}  // namespace

std::unique_ptr<RowSource> open_source(const std::filesystem::path& path, const CatalogOptions& options) {
  const CatalogFormat detected = detect_format(path);
  const CatalogFormat format = options.format == CatalogFormat::kAuto ? detected : options.format;
  if (format == CatalogFormat::kFits) return open_fits(path);
  if (format == CatalogFormat::kXgpaint) return open_hdf5(path);
  return format == CatalogFormat::kPksc ? open_pksc(path) : open_text(path, options);
}

std::vector<Heading> columns_named(std::string_view names) { return split_headings(names, ' '); }

void set_field(RawRow& row, Field field, double value) {
  row.values[field] = value;
  if (field != kId) return;
  constexpr double kExactLimit = 9007199254740992;  // 2^53
  const bool exact = std::abs(value) < kExactLimit && value == std::trunc(value);
  row.id = exact ? std::optional(static_cast<std::int64_t>(value)) : std::nullopt;
}

}  // namespace pp::catalog
