#include "libpp/catalog/conventions.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "libpp/catalog/codes.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

std::vector<std::string_view> parts_of(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  split_cells(text, separator, parts);
  return parts;
}

std::optional<int> first_column(const SourceInfo& info, std::string_view names) {
  for (const std::string_view name : parts_of(names, '|')) {
    if (const auto column = find_column(info.columns, name)) return column;
  }
  return std::nullopt;
}

}  // namespace

std::vector<double> Recognised::peek(std::string_view column) const {
  constexpr std::int64_t kRows = 256;
  const std::optional<int> index = first_column(info, column);
  if (!index) return {};
  ColumnPlan plan;
  plan.entries.push_back({plan.mass, *index});
  source.prepare(plan);
  std::vector<RawRow> rows(std::min(kRows, info.rows.value_or(kRows)));
  rows.resize(source.read(plan, 0, rows));
  std::vector<double> values(rows.size());
  std::ranges::transform(rows, values.begin(), [&](const RawRow& row) { return row.values[plan.mass]; });
  return values;
}

void Recognised::mean(std::string_view columns) const {
  for (const std::string_view pair : parts_of(columns, ' ')) {
    const std::size_t equals = pair.find('=');
    const Field field = field_named(pair.substr(0, equals)).value_or(kFieldCount);
    const std::string_view theirs = pair.substr(equals + 1);
    const std::optional<int> column = first_column(info, theirs);
    if (field == kFieldCount || (!column && !theirs.empty())) continue;
    const bool is_vector = theirs.empty() ? field == kVx : theirs.ends_with("_X");
    for (int axis = 0; axis < (is_vector ? 3 : 1) && column.value_or(0) + axis < std::ssize(info.columns);
         ++axis)
      info.meanings[Field(field + axis)] = column ? std::optional(*column + axis) : std::nullopt;
  }
}

void apply_conventions(const std::filesystem::path& path, RowSource& source) {
  SourceInfo& info = source.info();
  if (info.header.cosmology) return;  // one of ours
  const auto code = std::ranges::find_if(known_codes(), [&](const Code& candidate) {
    return std::ranges::all_of(parts_of(candidate.signature, ' '),
                               [&](std::string_view names) { return first_column(info, names).has_value(); });
  });
  if (code == known_codes().end()) return;
  const Recognised file{path, source, info};
  info.format += fmt::format(", laid out as by {}", code->name);
  file.mean(code->columns);
  for (const auto& [dimension, unit] :
       {std::pair{Dimension::kLength, code->length_unit}, {Dimension::kMass, code->mass_unit}}) {
    if (!unit.empty())
      info.units.try_emplace(dimension, GeneralUnit{std::string(unit), false, std::string(code->name)});
  }
  if (code->geometry != Geometry::kUnknown) info.header.geometry = code->geometry;
  info.mass_note = code->mass_note;
  if (code->finish != nullptr) code->finish(file);
}

bool is_conventional(std::string_view name) {
  static const std::string all = [] {
    std::string names = " ";
    for (const Code& code : known_codes()) names.append(lower_case(code.signature)).append(1, ' ');
    std::ranges::replace(names, '|', ' ');
    return names;
  }();
  return !contains(name, " ") && contains(all, fmt::format(" {} ", lower_case(name)));
}

}  // namespace pp::catalog
