#pragma once

#include <mpi.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>

#include "libpp/catalog/row_source.hpp"

namespace pp::catalog {

/// Decides which rows are not halos to use, and counts them.
class RowFilter {
 public:
  /// With `snapshot`, rows at other redshifts are left out.
  RowFilter(const ColumnPlan& plan, std::optional<double> snapshot);

  /// For a row in the file's units, with a redshift in place of a scale factor.
  bool keeps(const RawRow& row) const { return judge(row) == kKept; }
  void count(const RawRow& row);
  /// Collective. Returns false if the rows have shown that they must be counted again.
  bool combine(MPI_Comm comm);

  /// Of the whole file.
  std::int64_t rows() const;
  /// Says what was left out. Throws an InputError if that is everything.
  void report(const std::string& file, CatalogInfo& info) const;

 private:
  enum Verdict { kKept, kOtherSnapshot, kSubhalo, kNoRedshift, kNoMass, kVerdictCount };

  Verdict judge(const RawRow& row) const;
  bool is_subhalo(const RawRow& row) const;

  Field mass_;
  Unit mass_unit_;
  bool on_sky_, has_redshift_, has_parent_;
  std::optional<double> snapshot_;
  /// Codes mark a host by a parent of -1, and count IDs from 0; or by a parent of 0, and count from 1.
  bool zero_is_an_id_ = true;
  bool saw_zero_parent_ = false, saw_zero_as_id_ = false;
  double nearest_ = INFINITY;  // the redshift closest to `snapshot_`
  std::array<std::int64_t, kVerdictCount> counts_{};
};

}  // namespace pp::catalog
