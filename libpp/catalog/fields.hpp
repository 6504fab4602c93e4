#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "libpp/catalog/reader.hpp"
#include "libpp/io/cells.hpp"
#include "libpp/io/units.hpp"

namespace pp::catalog {

/// What a catalogue's column can mean.
// clang-format off
enum Field {
  kX, kY, kZ, kVx, kVy, kVz, kQx, kQy, kQz, kRa, kDec, kRedshift, kVr,
  kM200m, kM200c, kM500c, kRadius, kPatchMass, kDelta, kEllipticity, kProlateness, kId,
  kMvir, kParent, kScale, kRaMinutes, kRaSeconds, kDecSign, kDecMinutes, kDecSeconds, kFieldCount
};
// clang-format on

std::string_view name_of(Field field);
/// By our name or a common other one, in any letter case.
std::optional<Field> field_named(std::string_view name);

/// Which of a file's columns give a halo, and in what units.
struct ColumnPlan {
  struct Entry {
    Field field;
    int column;
    Unit unit{};
    bool unit_stated = false;
  };
  std::vector<Entry> entries;
  Field mass = kM200m;  // or kM200c, kM500c, kRadius or kMvir
  std::vector<std::string> notes, warnings;
  bool scale_factors = false;  // what the column of kRedshift holds
  double halo_density = 0;     // as in SourceInfo, if it holds for the mass that was taken

  const Entry* find(Field field) const;
  bool has(Field field) const { return find(field) != nullptr; }
};

/// Throws an InputError that names the file and the key to set. `unit_doubt`, if not empty, says why the
/// usual units of length and mass cannot be assumed.
ColumnPlan plan_columns(const std::string& file, const std::vector<Heading>& columns,
                        const CatalogOptions& options, double h, const std::string& unit_doubt);

}  // namespace pp::catalog
