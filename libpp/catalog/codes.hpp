#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "libpp/catalog/row_source.hpp"

namespace pp::catalog {

/// A file that has just been recognised.
struct Recognised {
  const std::filesystem::path& path;
  RowSource& source;
  SourceInfo& info;

  /// The values of a column in the first few hundred rows; none if it is absent.
  std::vector<double> peek(std::string_view column) const;
  /// Adds to `info.meanings`, from a list in the form of `Code::columns`.
  void mean(std::string_view columns) const;
  /// For a sentence that goes on from the file's name.
  void warn(const std::string& text) const { info.warnings.push_back(path.string() + ' ' + text); }
};

/// All that is special to one code's or survey's files. In lists of names, a|b is the first that is there.
struct Code {
  std::string_view name;
  /// The columns that its files all have, between blanks.
  std::string_view signature;
  /// OURS=theirs, between blanks, where the names differ. X=theirs_X also gives Y and Z; OURS= ignores ours.
  std::string_view columns{};
  /// Unless the file says otherwise.
  std::string_view length_unit{}, mass_unit{};
  Geometry geometry = Geometry::kUnknown;
  /// What the user should know of the mass that `columns` names.
  std::string_view mass_note{};
  /// Reads what only this code has.
  void (*finish)(const Recognised&) = nullptr;
};

/// The first that fits a file is taken.
std::span<const Code> known_codes();

void finish_gadget(const Recognised& file);

}  // namespace pp::catalog
