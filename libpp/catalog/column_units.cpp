#include "libpp/catalog/column_units.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "libpp/catalog/field_table.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

using enum Dimension;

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

/// Codes differ in the last digits of a parsec and of the Sun's mass.
bool agree(const std::optional<Unit>& a, const Unit& b) {
  return a && a->logarithmic == b.logarithmic && std::abs(a->factor / b.factor - 1) < 1e-3;
}

bool carries_h(const std::string& text, Dimension dimension) {
  return parse_unit(text, dimension, 1) != parse_unit(text, dimension, 0.5);
}

bool is_hours(const std::string& text) { return agree(parse_unit(text, kAngle, 1), Unit{15}); }

/// The units of one dimension. The user's comes first, then the column's own, then that of the file's header
/// or code, then that of a column of its kind, then the usual one.
class UnitChoice {
 public:
  UnitChoice(const std::string& file, const SourceInfo& source, const UnitKey& key, std::string option,
             double h)
      : file_(file), source_(source), key_(key), option_(std::move(option)), h_(h) {
    if (!option_.empty() && !parse_unit(option_, key.dimension, h)) {
      throw InputError(
          fmt::format("{} cannot be {}; use a unit such as {}", key.key, excerpt(option_), key.examples));
    }
    if (const auto found = source.units.find(key.dimension); found != source.units.end())
      general_ = found->second;
  }

  /// Returns the unit of the first entry as text, or nothing if there is none or nobody states it.
  std::string apply(ColumnPlan& plan) {
    std::vector<ColumnPlan::Entry*> entries;
    for (auto& entry : plan.entries) {
      if (dimension_of(entry.field) != key_.dimension) continue;
      entries.push_back(&entry);
      const std::string& own = source_.columns[entry.column].unit;
      if (general_.text.empty() && !is_hours(own)) general_.text = own;
    }
    std::string first;
    for (ColumnPlan::Entry* entry : entries) {
      const Choice choice = choose(*entry);
      set(*entry, choice.text);
      entry->unit_stated = choice.stated;
      if (entry == entries.front() && choice.stated) first = choice.text;
      if (entry != entries.front() && entry->unit == entries.front()->unit) continue;
      plan.notes.push_back(fmt::format("{} is in {}{} ({})", name_of(entry->field),
                                       key_.dimension == kLength ? "comoving " : "", choice.text,
                                       choice.source));
      check_override(*entry, plan);
    }
    return first;
  }

 private:
  struct Choice {
    std::string text, source;
    bool stated = true;
  };

  const std::string& files_unit(const ColumnPlan::Entry& entry) const {
    const std::string& own = source_.columns[entry.column].unit;
    return own.empty() ? general_.text : own;
  }
  bool is_customary(const ColumnPlan::Entry& entry) const {
    return source_.columns[entry.column].unit.empty() && !general_.custom_of.empty();
  }

  Choice choose(const ColumnPlan::Entry& entry) const {
    // No declination is in hours.
    if (!option_.empty() && !(entry.field == kDec && is_hours(option_)))
      return {option_, fmt::format("from {}", key_.key)};
    if (is_customary(entry)) {
      return {general_.text, fmt::format("as in files of {}; {} changes that", general_.custom_of, key_.key)};
    }
    if (!files_unit(entry).empty()) return {files_unit(entry), "as the file states"};
    if (!source_.unit_doubt.empty() && (key_.dimension == kLength || key_.dimension == kMass)) {
      throw InputError(
          fmt::format("{}: set {}, for example to {}", source_.unit_doubt, key_.key, key_.examples));
    }
    return {key_.usual, fmt::format("assumed; {} changes that", key_.key), false};
  }

  void set(ColumnPlan::Entry& entry, const std::string& text) const {
    const std::optional<Unit> unit = parse_unit(text, key_.dimension, h_);
    if (!unit) {
      throw InputError(fmt::format("{}: the unit {} of column {} is unknown; set {}, for example to {}",
                                   file_, excerpt(text), excerpt(source_.columns[entry.column].name),
                                   key_.key, key_.examples));
    }
    entry.unit = *unit;
  }

  /// A column's label may be wrong, and a custom may not hold, but a code knows what it wrote in its header.
  void check_override(const ColumnPlan::Entry& entry, ColumnPlan& plan) const {
    const std::string& theirs = files_unit(entry);
    if (theirs.empty() || agree(parse_unit(theirs, key_.dimension, h_), entry.unit)) return;
    if (general_.from_header) {
      throw InputError(fmt::format("the header of {} gives the unit {}, but {} says {}", file_,
                                   excerpt(theirs), key_.key, excerpt(option_)));
    }
    plan.warnings.push_back(fmt::format("{} overrides the unit {} that {} {}", key_.key, excerpt(theirs),
                                        file_, is_customary(entry) ? "would have by custom" : "states"));
  }

  const std::string& file_;
  const SourceInfo& source_;
  const UnitKey& key_;
  std::string option_;
  double h_;
  GeneralUnit general_;
};

}  // namespace

void set_units(const std::string& file, const SourceInfo& source, const CatalogOptions& options, double h,
               ColumnPlan& plan) {
  std::map<Dimension, std::string> stated;
  for (const UnitKey& key : kUnitKeys)
    stated[key.dimension] = UnitChoice(file, source, key, options.*key.option, h).apply(plan);

  // An h in one of the two almost always comes with an h in the other.
  if (plan.mass != kRadius && stated[kMass].empty() && carries_h(stated[kLength], kLength)) {
    throw InputError(fmt::format(
        "{} has lengths in {}, so its masses are probably in Msun/h too, but their unit is not stated: set "
        "catalog.mass_unit to \"Msun/h\" or \"Msun\"",
        file, stated[kLength]));
  }
  if (plan.has(kX) && stated[kLength].empty() && carries_h(stated[kMass], kMass)) {
    plan.warnings.push_back(fmt::format(
        "{} has masses in {}, so its lengths are probably in Mpc/h too, but are taken as Mpc: set "
        "catalog.length_unit to \"Mpc/h\" or \"Mpc\"",
        file, stated[kMass]));
  }
}

}  // namespace pp::catalog
