#include "libpp/catalog/fields.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "libpp/core/error.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

struct FieldInfo {
  std::string_view name;
  Dimension dimension;
  std::string_view other_names{};  // each between blanks
};

using enum Dimension;
constexpr std::array<FieldInfo, kFieldCount> kFields{{
    {"X", kLength, " POS_X POSITION_X "},
    {"Y", kLength, " POS_Y POSITION_Y "},
    {"Z", kLength, " POS_Z POSITION_Z "},
    {"VX", kVelocity, " V_X VEL_X VELOCITY_X "},
    {"VY", kVelocity, " V_Y VEL_Y VELOCITY_Y "},
    {"VZ", kVelocity, " V_Z VEL_Z VELOCITY_Z "},
    {"QX", kLength},
    {"QY", kLength},
    {"QZ", kLength},
    {"RA", kAngle, " RA_DEG RADEG RAJ2000 "},
    {"DEC", kAngle, " DEC_DEG DECDEG DEJ2000 "},
    {"REDSHIFT", kNone, " Z_COS Z_TRUE "},
    {"VR", kVelocity, " VLOS V_LOS VRAD "},
    {"M200M", kMass, " M_200M M200B "},
    {"M200C", kMass, " M_200C "},
    {"M500C", kMass, " M_500C "},
    {"R_LAGRANGIAN", kLength},
    {"M_PATCH", kMass},
    {"DELTA", kNone},
    {"ELLIPTICITY", kNone},
    {"PROLATENESS", kNone},
    {"ID", kNone, " HALO_ID "},
}};

struct UnitKey {
  Dimension dimension;
  std::string CatalogOptions::*option;
  const char* key;
  const char* usual;
  const char* examples;
};
constexpr std::array<UnitKey, 4> kUnitKeys{{
    {kLength, &CatalogOptions::length_unit, "catalog.length_unit", "Mpc", R"("Mpc", "Mpc/h" or "kpc/h")"},
    {kMass, &CatalogOptions::mass_unit, "catalog.mass_unit", "Msun",
     R"x("Msun", "1e10 Msun/h" or "log10(Msun)")x"},
    {kVelocity, &CatalogOptions::velocity_unit, "catalog.velocity_unit", "km/s", R"("km/s" or "m/s")"},
    {kAngle, &CatalogOptions::angle_unit, "catalog.angle_unit", "deg", R"("deg" or "rad")"},
}};

class Planner {
 public:
  Planner(const std::string& file, const std::vector<Heading>& columns, const CatalogOptions& options)
      : file_(file), columns_(columns), options_(options) {
    column_.fill(kAbsent);
  }

  ColumnPlan plan(double h, const std::string& unit_doubt) {
    take_mapped();
    take_named();
    ColumnPlan plan;
    choose_position();
    plan.mass = choose_mass();
    for (const Field first : {kVx, kQx}) {
      if (has_all(first, 3)) continue;
      if (has(first) || has(Field(first + 1)) || has(Field(first + 2))) {
        plan.warnings.push_back(fmt::format("{} has only some of {}, {} and {}, so they are ignored", file_,
                                            kFields[first].name, kFields[first + 1].name,
                                            kFields[first + 2].name));
      }
      drop(first, 3);
    }
    if (has(kVx)) drop(kVr, 1);
    for (int field = 0; field < kFieldCount; ++field) {
      if (column_[field] == kTwice) refuse_twice(Field(field));
      if (has(Field(field))) plan.entries.push_back({Field(field), column_[field]});
    }
    plan.notes.push_back(describe(plan));
    for (const UnitKey& key : kUnitKeys) set_units(key, h, unit_doubt, plan);
    return plan;
  }

 private:
  static constexpr int kAbsent = -1;
  static constexpr int kTwice = -2;

  bool has(Field field) const { return column_[field] != kAbsent; }
  bool has_all(Field first, int count) const {
    return std::count(&column_[first], &column_[first] + count, kAbsent) == 0;
  }
  void drop(Field first, int count) { std::fill_n(&column_[first], count, kAbsent); }

  [[noreturn]] void refuse(const std::string& cause) const {
    constexpr std::size_t kMostListed = 40;
    std::vector<std::string> names;
    for (const Heading& column : columns_) {
      if (!column.name.empty() && names.size() < kMostListed) names.push_back(excerpt(column.name));
    }
    if (names.empty()) {
      throw InputError(fmt::format(
          "{} {}. No line above the data names each of the {} columns of its first row, so add one, or give "
          "their numbers, as in catalog.columns.X = 1",
          file_, cause, columns_.size()));
    }
    throw InputError(fmt::format("{} {}. Its columns are {}", file_, cause, fmt::join(names, ", ")));
  }

  [[noreturn]] void refuse_twice(Field field) const {
    refuse(fmt::format("has several columns that could be {0}: choose one with catalog.columns.{0}",
                       name_of(field)));
  }

  int column_called(const std::string& name, Field field) const {
    // An exact match first, since Z and z may both be there.
    auto column = std::ranges::find(columns_, name, &Heading::name);
    if (column == columns_.end()) {
      column =
          std::ranges::find(columns_, lower_case(name), [](const Heading& c) { return lower_case(c.name); });
    }
    if (column != columns_.end() && !name.empty()) return static_cast<int>(column - columns_.begin());
    const std::int64_t number = parse_integer(name).value_or(0);
    if (number >= 1 && number <= std::ssize(columns_)) return static_cast<int>(number - 1);
    if (lower_case(name) == "none") return kAbsent;
    refuse(fmt::format("has no column {}, which catalog.columns.{} names", excerpt(name), name_of(field)));
  }

  void take_mapped() {
    for (const auto& [ours, theirs] : options_.columns) {
      const std::optional<Field> field = field_named(ours);
      if (!field) {
        std::vector<std::string_view> names;
        std::ranges::transform(kFields, std::back_inserter(names), &FieldInfo::name);
        refuse_choice("a name under catalog.columns", ours, names);
      }
      column_[*field] = column_called(theirs, *field);
      mapped_[*field] = true;
    }
  }

  void take_named() {
    const auto taken = column_;
    for (int column = 0; column < std::ssize(columns_); ++column) {
      const std::optional<Field> field = field_named(columns_[column].name);
      if (!field || mapped_[*field] || std::ranges::count(taken, column) > 0) continue;
      column_[*field] = has(*field) ? kTwice : column;
    }
  }

  void choose_position() {
    const bool on_sky = has_all(kRa, 2) && (!has_all(kX, 3) || mapped_[kRa] || mapped_[kDec]);
    if (on_sky && !has(kRedshift) && !has(kX) && !has(kY)) column_[kRedshift] = column_[kZ];
    if (on_sky ? !has(kRedshift) : !has_all(kX, 3)) {
      refuse("needs the columns X, Y and Z, or RA, DEC and REDSHIFT; catalog.columns.NAME gives other names");
    }
    on_sky ? drop(kX, 3) : drop(kRa, 2);
  }

  Field choose_mass() {
    constexpr std::array kMasses{kM200m, kM200c, kM500c, kRadius};
    auto mass = std::ranges::find_if(kMasses, [&](Field field) { return has(field) && mapped_[field]; });
    if (mass == kMasses.end()) mass = std::ranges::find_if(kMasses, [&](Field field) { return has(field); });
    if (mass == kMasses.end()) {
      refuse(
          "needs a mass column named M200M, M200C or M500C; if it has another name, state its definition, as "
          "in "
          "catalog.columns.M200M = \"mass\"");
    }
    for (const Field other : kMasses) {
      if (other != *mass) drop(other, 1);
    }
    return *mass;
  }

  std::string describe(const ColumnPlan& plan) const {
    std::vector<std::string> parts;
    for (const auto& entry : plan.entries) {
      const std::string& name = columns_[entry.column].name;
      std::string& part = parts.emplace_back(name_of(entry.field));
      if (upper_case(name) == part) continue;
      part += fmt::format(" (column {})", name.empty() ? std::to_string(entry.column + 1) : excerpt(name));
    }
    return fmt::format("columns taken: {}", fmt::join(parts, ", "));
  }

  /// The user's unit comes first, then the column's own, then that of a column of its kind, then the usual
  /// one.
  void set_units(const UnitKey& key, double h, const std::string& doubt, ColumnPlan& plan) const {
    std::vector<ColumnPlan::Entry*> entries;
    std::string shared;
    for (auto& entry : plan.entries) {
      if (kFields[entry.field].dimension != key.dimension) continue;
      entries.push_back(&entry);
      if (shared.empty()) shared = columns_[entry.column].unit;
    }
    const std::string& option = options_.*key.option;
    if (!option.empty() && !parse_unit(option, key.dimension, h)) {
      throw InputError(
          fmt::format("{} cannot be {}; use a unit such as {}", key.key, excerpt(option), key.examples));
    }
    const bool stated = !option.empty() || !shared.empty();
    for (ColumnPlan::Entry* entry : entries) {
      if (!stated && !doubt.empty() && (key.dimension == kLength || key.dimension == kMass)) {
        throw InputError(fmt::format("{}: set {}, for example to {}", doubt, key.key, key.examples));
      }
      const Heading& column = columns_[entry->column];
      const std::string& own = column.unit.empty() ? shared : column.unit;
      const std::string text = !option.empty() ? option : stated ? own : key.usual;
      const std::optional<Unit> unit = parse_unit(text, key.dimension, h);
      if (!unit) {
        throw InputError(fmt::format("{}: the unit {} of column {} is unknown; set {}, for example to {}",
                                     file_, excerpt(text), excerpt(column.name), key.key, key.examples));
      }
      entry->unit = *unit;
      entry->unit_stated = stated;
      if (entry != entries.front() && *unit == entries.front()->unit) continue;
      const std::string source = !option.empty() ? fmt::format("from {}", key.key)
                                 : stated        ? "as the file states"
                                                 : fmt::format("assumed; {} changes that", key.key);
      plan.notes.push_back(fmt::format("{} is in {}{} ({})", name_of(entry->field),
                                       key.dimension == kLength ? "comoving " : "", text, source));
      if (!own.empty() && parse_unit(own, key.dimension, h) != unit) {
        plan.warnings.push_back(
            fmt::format("{} overrides the unit {} that {} states", key.key, excerpt(own), file_));
      }
    }
  }

  const std::string& file_;
  const std::vector<Heading>& columns_;
  const CatalogOptions& options_;
  std::array<int, kFieldCount> column_{};
  std::array<bool, kFieldCount> mapped_{};
};

}  // namespace

std::string_view name_of(Field field) { return kFields[field].name; }

std::optional<Field> field_named(std::string_view name) {
  const std::string upper = upper_case(trimmed(name));
  if (upper.empty() || contains(upper, " ")) return std::nullopt;
  const std::string word = fmt::format(" {} ", upper);
  const auto info = std::ranges::find_if(kFields, [&](const FieldInfo& field) {
    return field.name == upper || contains(field.other_names, word);
  });
  if (info == kFields.end()) return std::nullopt;
  return Field(info - kFields.begin());
}

const ColumnPlan::Entry* ColumnPlan::find(Field field) const {
  const auto entry = std::ranges::find(entries, field, &Entry::field);
  return entry == entries.end() ? nullptr : &*entry;
}

ColumnPlan plan_columns(const std::string& file, const std::vector<Heading>& columns,
                        const CatalogOptions& options, double h, const std::string& unit_doubt) {
  return Planner(file, columns, options).plan(h, unit_doubt);
}

}  // namespace pp::catalog
