// Chooses the column for each field: the user's, then that of the file's code, then by name.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "libpp/catalog/column_units.hpp"
#include "libpp/catalog/field_table.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

constexpr int kAbsent = -1;
constexpr int kTwice = -2;

class Planner {
 public:
  Planner(const std::string& file, const SourceInfo& source)
      : file_(file), source_(source), columns_(source.columns) {
    column_.fill(kAbsent);
  }

  ColumnPlan plan(const CatalogOptions& options) {
    take_mapped(options.columns);
    take_meant();
    // An HDF5 file's groups are searched only if its top level has nothing for us.
    if (!take_named(false)) take_named(true);
    ColumnPlan plan;
    choose_position(plan);
    choose_mass(plan);
    for (const Field first : {kVx, kQx}) drop_unless_whole(first, plan);
    if (has(kVx)) drop(kVr, 1);
    for (int field = 0; field < kFieldCount; ++field) {
      if (column_[field] == kTwice) refuse_twice(Field(field));
      if (has(Field(field))) plan.entries.push_back({Field(field), column_[field]});
    }
    plan.notes.insert(plan.notes.begin(), describe(plan));
    return plan;
  }

 private:
  bool has(Field field) const { return column_[field] != kAbsent; }
  bool has_all(Field first, int count) const {
    return std::count(&column_[first], &column_[first] + count, kAbsent) == 0;
  }
  void drop(Field first, int count) { std::fill_n(&column_[first], count, kAbsent); }
  bool is_taken(int column) const { return std::ranges::count(column_, column) > 0; }

  [[noreturn]] void refuse(const std::string& cause) const {
    const std::string names = list_columns(columns_);
    if (names.empty()) {
      throw InputError(fmt::format(
          "{} {}. No line above the data names each of the {} columns of its first row, so add one, or give "
          "their numbers, as in catalog.columns.X = 1",
          file_, cause, columns_.size()));
    }
    throw InputError(fmt::format("{} {}. Its columns are {}", file_, cause, names));
  }

  [[noreturn]] void refuse_twice(Field field) const {
    refuse(fmt::format("has several columns that could be {0}: choose one with catalog.columns.{0}",
                       name_of(field)));
  }

  int column_called(const std::string& name, Field field) const {
    if (const auto column = find_column(columns_, name)) return *column;
    const std::int64_t number = parse_integer(name).value_or(0);
    if (number >= 1 && number <= std::ssize(columns_)) return static_cast<int>(number - 1);
    if (lower_case(name) == "none") return kAbsent;
    refuse(fmt::format("has no column {}, which catalog.columns.{} names", excerpt(name), name_of(field)));
  }

  void map(Field field, int column) {
    column_[field] = column;
    mapped_[field] = settled_[field] = true;
  }

  /// A column of three numbers serves a whole vector, whichever of its axes the user names it for.
  bool map_vector(Field field, const std::string& name) {
    const auto x = find_column(columns_, name + "_X");
    if (field > kQz || !x || *x + 2 >= std::ssize(columns_) || find_column(columns_, name)) return false;
    for (int axis = 0; axis < 3; ++axis) {
      const auto member = Field(field / 3 * 3 + axis);
      if (member == field || !mapped_[member]) map(member, *x + axis);
    }
    return true;
  }

  void take_mapped(const std::map<std::string, std::string>& mapped) {
    for (const auto& [ours, theirs] : mapped) {
      // POSITION and VELOCITY stand for their three axes.
      const std::optional<Field> vector = field_named(ours + "_X");
      if (vector && map_vector(*vector, theirs)) continue;
      const std::optional<Field> field = field_named(ours);
      if (vector) refuse(fmt::format("has no column {} of three numbers", excerpt(theirs)));
      if (!field) {
        std::vector<std::string_view> names;
        names.reserve(kFieldCount);
        for (int known = 0; known < kFieldCount; ++known) names.push_back(name_of(Field(known)));
        refuse_choice("a name under catalog.columns", ours, names);
      }
      if (!map_vector(*field, theirs)) map(*field, column_called(theirs, *field));
    }
  }

  void take_meant() {
    for (const auto& [field, column] : source_.meanings) {
      if (mapped_[field] || (column && is_taken(*column))) continue;
      column_[field] = column.value_or(kAbsent);
      settled_[field] = true;
    }
  }

  /// Returns whether any column has a name that we know.
  bool take_named(bool within_groups) {
    const auto taken = column_;
    std::array<std::size_t, kFieldCount> ranks{};
    bool any = false;
    for (int column = 0; column < std::ssize(columns_); ++column) {
      const std::string& name = columns_[column].name;
      const auto match = match_column(within_groups ? name.substr(name.rfind('/') + 1) : name);
      any |= match.has_value();
      if (!match || settled_[match->field] || std::ranges::count(taken, column) > 0) continue;
      if (within_groups && !is_beside(taken, name)) continue;
      const auto [field, rank] = *match;
      if (has(field) && rank > ranks[field]) continue;
      column_[field] = has(field) && rank == ranks[field] ? kTwice : column;
      ranks[field] = rank;
    }
    return any;
  }

  /// Whether a dataset is in the group of one that is taken already, or none is.
  bool is_beside(const std::array<int, kFieldCount>& taken, const std::string& name) const {
    const auto group = [](const std::string& path) { return path.substr(0, path.rfind('/') + 1); };
    return std::ranges::all_of(taken, [](int column) { return column < 0; }) ||
           std::ranges::any_of(
               taken, [&](int column) { return column >= 0 && group(columns_[column].name) == group(name); });
  }

  /// Beside RA and DEC, a lone Z is the redshift, and observers have further names for it.
  int observed_redshift() const {
    if (has(kZ) && !has(kX) && !has(kY)) return column_[kZ];
    for (const char* name :
         {"zcl", "z_cl", "zbest", "z_best", "best_z", "zsp", "zspec", "z_spec", "zph", "zphot", "z_phot"}) {
      if (const auto column = find_column(columns_, name)) return *column;
    }
    return kAbsent;
  }

  void choose_position(ColumnPlan& plan) {
    plan.scale_factors = has(kScale) && (mapped_[kScale] || !has(kRedshift));
    if (plan.scale_factors) column_[kRedshift] = column_[kScale];
    drop(kScale, 1);
    const bool on_sky = has_all(kRa, 2) && (!has_all(kX, 3) || mapped_[kRa] || mapped_[kDec]);
    if (on_sky && !has(kRedshift)) column_[kRedshift] = observed_redshift();
    if (on_sky ? !has(kRedshift) : !has_all(kX, 3)) {
      refuse("needs the columns X, Y and Z, or RA, DEC and REDSHIFT; catalog.columns.NAME gives other names");
    }
    on_sky ? drop(kX, 3) : drop(kRa, 2);
    // Minutes and seconds belong to the angle that they came with.
    if (!on_sky || (mapped_[kRa] && !mapped_[kRaMinutes])) drop(kRaMinutes, 2);
    if (!on_sky || (mapped_[kDec] && !mapped_[kDecMinutes])) drop(kDecSign, 3);
  }

  void choose_mass(ColumnPlan& plan) {
    constexpr std::array kMasses{kM200m, kM200c, kM500c, kRadius, kMvir};
    auto mass = std::ranges::find_if(kMasses, [&](Field field) { return has(field) && mapped_[field]; });
    if (mass == kMasses.end()) mass = std::ranges::find_if(kMasses, [&](Field field) { return has(field); });
    if (mass == kMasses.end()) {
      refuse(
          "needs a mass column named M200M, M200C, M500C or MVIR; if it has another name, state its "
          "definition, as in catalog.columns.M200M = \"mass\"");
    }
    for (const Field other : kMasses) {
      if (other != *mass) drop(other, 1);
    }
    plan.mass = *mass;
    if (mapped_[*mass] || !settled_[*mass]) return;
    if (!source_.mass_note.empty()) plan.notes.push_back(source_.mass_note);
    if (*mass == kMvir) plan.halo_density = source_.halo_density;
  }

  void drop_unless_whole(Field first, ColumnPlan& plan) {
    if (has_all(first, 3)) return;
    const auto second = Field(first + 1), third = Field(first + 2);
    if (has(first) || has(second) || has(third)) {
      plan.warnings.push_back(fmt::format("{} has only some of {}, {} and {}, so they are ignored", file_,
                                          name_of(first), name_of(second), name_of(third)));
    }
    drop(first, 3);
  }

  std::string describe(const ColumnPlan& plan) const {
    std::vector<std::string> parts;
    for (const auto& entry : plan.entries) {
      const std::string& name = columns_[entry.column].name;
      const bool is_scale = entry.field == kRedshift && plan.scale_factors;
      std::string& part = parts.emplace_back(name_of(is_scale ? kScale : entry.field));
      if (upper_case(name) == part) continue;
      part += fmt::format(" (column {})", name.empty() ? std::to_string(entry.column + 1) : excerpt(name));
    }
    return fmt::format("columns taken: {}", fmt::join(parts, ", "));
  }

  const std::string& file_;
  const SourceInfo& source_;
  const std::vector<Heading>& columns_;
  std::array<int, kFieldCount> column_{};
  std::array<bool, kFieldCount> mapped_{};   // by the user
  std::array<bool, kFieldCount> settled_{};  // by the user or the file's code
};

}  // namespace

ColumnPlan plan_columns(const std::string& file, const SourceInfo& source, const CatalogOptions& options,
                        double h) {
  ColumnPlan plan = Planner(file, source).plan(options);
  set_units(file, source, options, h, plan);
  return plan;
}

ColumnPlan plan_columns(const std::string& file, const std::vector<Heading>& columns,
                        const CatalogOptions& options, double h, const std::string& unit_doubt) {
  SourceInfo source;
  source.columns = columns;
  source.unit_doubt = unit_doubt;
  return plan_columns(file, source, options, h);
}

}  // namespace pp::catalog
