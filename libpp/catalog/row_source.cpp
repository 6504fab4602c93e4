#include "libpp/catalog/row_source.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/catalog/conventions.hpp"
#include "libpp/catalog/pinocchio_source.hpp"
#include "libpp/io/gzip.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

CatalogFormat detect_format(std::filesystem::path path, const std::string& start) {
  if (lower_case(path.extension().string()) == ".gz") path.replace_extension();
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

std::unique_ptr<RowSource> open_format(const std::filesystem::path& path, const CatalogOptions& options) {
  const std::string start = read_unpacked_start(path, 2048);
  const CatalogFormat format =
      options.format == CatalogFormat::kAuto ? detect_format(path, start) : options.format;
  if (format == CatalogFormat::kFits) return open_fits(path);
  if (format == CatalogFormat::kXgpaint) return open_hdf5(path);
  if (format == CatalogFormat::kPksc) return open_pksc(path);
  return is_pinocchio_binary(start) ? open_pinocchio(path) : open_text(path, options);
}

}  // namespace

std::unique_ptr<RowSource> open_source(const std::filesystem::path& path, const CatalogOptions& options) {
  std::unique_ptr<RowSource> source = open_format(path, options);
  apply_conventions(path, *source);
  return source;
}

std::optional<int> find_column(const std::vector<Heading>& columns, std::string_view name) {
  if (name.starts_with('/')) name.remove_prefix(1);  // as HDF5's tools print a dataset
  // An exact match first, since Z and z may both be there.
  auto column = std::ranges::find(columns, name, &Heading::name);
  if (column == columns.end())
    column =
        std::ranges::find(columns, lower_case(name), [](const Heading& c) { return lower_case(c.name); });
  if (column == columns.end() || name.empty()) return std::nullopt;
  return static_cast<int>(column - columns.begin());
}

std::string list_columns(const std::vector<Heading>& columns) {
  constexpr int kMostListed = 40;
  std::string names;
  int count = 0;
  for (const Heading& column : columns) {
    if (column.name.empty()) continue;
    if (++count > kMostListed) return names + " and more";
    names += (count > 1 ? ", " : "") + excerpt(column.name);
  }
  return names;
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
