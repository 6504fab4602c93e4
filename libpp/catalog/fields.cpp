#include "libpp/catalog/fields.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "libpp/catalog/field_table.hpp"
#include "libpp/io/words.hpp"

namespace pp::catalog {
namespace {

struct FieldInfo {
  std::string_view name;
  Dimension dimension;
  std::string_view other_names{};  // each between blanks, the best first
  bool only_if_named = false;      // a column of this name often means something else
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
    {"RA", kAngle, " RA_DEG RADEG RAJ2000 RA_ICRS _RAJ2000 _RA.ICRS _RA "},
    {"DEC", kAngle, " DEC_DEG DECDEG DEDEG DEJ2000 DECJ2000 DE_ICRS _DEJ2000 _DE.ICRS _DE "},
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
    {"MVIR", kMass, " M_VIR HALO_MVIR "},
    {"PID", kNone, " UPID HALO_PID HALO_UPID PARENT_ID PARENTID HOSTHALO HOSTHALOID HALO_HOSTID "},
    {"SCALE_FACTOR", kNone, "", true},
    {"RA_MIN", kNone, "", true},
    {"RA_SEC", kNone, "", true},
    {"DEC_SIGN", kNone, "", true},
    {"DEC_MIN", kNone, "", true},
    {"DEC_SEC", kNone, "", true},
}};

std::optional<NameMatch> match(std::string_view name) {
  const std::string upper = upper_case(trimmed(name));
  if (upper.empty() || contains(upper, " ")) return std::nullopt;
  const std::string word = fmt::format(" {} ", upper);
  for (int field = 0; field < kFieldCount; ++field) {
    if (kFields[field].name == upper) return NameMatch{Field(field), 0};
    if (const std::size_t at = kFields[field].other_names.find(word); at != std::string_view::npos)
      return NameMatch{Field(field), at + 1};
  }
  return std::nullopt;
}

}  // namespace

std::string_view name_of(Field field) { return kFields[field].name; }
Dimension dimension_of(Field field) { return kFields[field].dimension; }

std::optional<Field> field_named(std::string_view name) {
  const auto found = match(name);
  return found ? std::optional(found->field) : std::nullopt;
}

std::optional<NameMatch> match_column(std::string_view name) {
  const auto found = match(name);
  return found && !kFields[found->field].only_if_named ? found : std::nullopt;
}

const ColumnPlan::Entry* ColumnPlan::find(Field field) const {
  const auto entry = std::ranges::find(entries, field, &Entry::field);
  return entry == entries.end() ? nullptr : &*entry;
}

}  // namespace pp::catalog
