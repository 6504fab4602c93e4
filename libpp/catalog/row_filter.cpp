#include "libpp/catalog/row_filter.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "libpp/catalog/header_checks.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp::catalog {
namespace {

/// -1, also as an unsigned integer of 32 or 64 bits.
bool marks_no_parent(double parent) { return parent < 0 || parent == 0x1p32 - 1 || parent == 0x1p64; }

}  // namespace

RowFilter::RowFilter(const ColumnPlan& plan, std::optional<double> snapshot)
    : mass_(plan.mass),
      mass_unit_(plan.find(plan.mass)->unit),
      on_sky_(plan.has(kRa)),
      has_redshift_(plan.has(kRedshift)),
      has_parent_(plan.has(kParent)),
      snapshot_(has_redshift_ ? snapshot : std::nullopt) {}

bool RowFilter::is_subhalo(const RawRow& row) const {
  const double parent = row.values[kParent];
  if (!has_parent_ || std::isnan(parent) || marks_no_parent(parent)) return false;
  const bool its_own = row.id && static_cast<double>(*row.id) == parent && parent < 0x1p53;
  return !its_own && (parent > 0 || zero_is_an_id_);
}

RowFilter::Verdict RowFilter::judge(const RawRow& row) const {
  const double z = row.values[kRedshift], mass = row.values[mass_];
  if (snapshot_ && differ(z, *snapshot_)) return kOtherSnapshot;
  if (is_subhalo(row)) return kSubhalo;
  // Observers mark an unknown redshift by 0, -1 or 99, and an unknown mass by 0, -1 or -99.
  if (has_redshift_ && (on_sky_ ? !(z > 0 && z < 99) : !(z > -0.5))) return kNoRedshift;
  return (mass_unit_.logarithmic ? mass_unit_(mass) > 2 : mass > 0) ? kKept : kNoMass;
}

void RowFilter::count(const RawRow& row) {
  ++counts_[judge(row)];
  if (has_parent_) {
    saw_zero_parent_ |= row.values[kParent] == 0;
    saw_zero_as_id_ |= row.values[kParent] < 0 || row.id == 0;
  }
  const double z = row.values[kRedshift];
  if (snapshot_ && std::abs(z - *snapshot_) < std::abs(nearest_ - *snapshot_)) nearest_ = z;
}

bool RowFilter::combine(MPI_Comm comm) {
  if (zero_is_an_id_ && any_rank(comm, saw_zero_parent_) && !any_rank(comm, saw_zero_as_id_)) {
    zero_is_an_id_ = false;
    counts_.fill(0);
    return false;
  }
  for (std::int64_t& count : counts_) count = sum_all(comm, count);
  nearest_ = std::ranges::min(gather_all(comm, std::vector{nearest_}), {},
                              [&](double z) { return std::abs(z - snapshot_.value_or(0)); });
  return true;
}

std::int64_t RowFilter::rows() const { return std::reduce(counts_.begin(), counts_.end()); }

void RowFilter::report(const std::string& file, CatalogInfo& info) const {
  if (snapshot_ && rows() > 0 && counts_[kOtherSnapshot] == rows()) {
    throw InputError(
        fmt::format("{} has no halos at the redshift {:g} that was asked for; the nearest is {:.5g}", file,
                    *snapshot_, nearest_));
  }
  std::vector<std::string> all;
  const auto say = [&](Verdict verdict, std::string_view which, std::vector<std::string>& messages) {
    if (counts_[verdict] == 0) return;
    all.push_back(fmt::format("{} of its {} rows {}", counts_[verdict], rows(), which));
    messages.push_back(fmt::format("{}: left out {}", file, all.back()));
  };
  say(kOtherSnapshot, "as of other snapshots (catalog.redshift chooses one)", info.notes);
  say(kSubhalo, "as subhalos, whose mass is in their hosts' (catalog.columns.PID = \"none\" keeps them)",
      info.notes);
  say(kNoRedshift, "for having no redshift", info.warnings);
  say(kNoMass, "for having no mass", info.warnings);
  if (counts_[kKept] == 0 && rows() > 0)
    throw InputError(
        fmt::format("{} has no halo to use, after leaving out {}", file, fmt::join(all, ", and ")));
}

}  // namespace pp::catalog
