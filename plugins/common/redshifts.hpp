#pragma once

#include <algorithm>
#include <functional>
#include <ppsky/plugin.hpp>
#include <vector>

namespace models {

/// The parameters nz_redshifts and nz_counts: a dN/dz that is linear between its rows. It may have none.
struct RedshiftTable {
  explicit RedshiftTable(const ppsky::Setup& setup)
      : redshifts(setup.list("nz_redshifts")), counts(setup.list("nz_counts")) {
    if (redshifts.empty() && counts.empty()) return;
    if (redshifts.size() < 2 || counts.size() != redshifts.size()) {
      throw std::invalid_argument("nz_redshifts needs two or more values, and nz_counts one for each");
    }
    if (redshifts.front() < 0 || redshifts.back() > 1e4 ||
        std::ranges::adjacent_find(redshifts, std::greater_equal()) != redshifts.end()) {
      throw std::invalid_argument("nz_redshifts must rise, between 0 and 1e4");
    }
    if (std::ranges::min(counts) < 0 || std::ranges::max(counts) == 0) {
      throw std::invalid_argument("nz_counts cannot be negative, nor all zero");
    }
  }

  bool empty() const { return redshifts.empty(); }

  /// For a redshift within the table.
  double at(double z) const {
    const auto i = std::upper_bound(redshifts.begin() + 1, redshifts.end() - 1, z) - redshifts.begin();
    return std::lerp(counts[i - 1], counts[i], (z - redshifts[i - 1]) / (redshifts[i] - redshifts[i - 1]));
  }

  std::vector<double> redshifts, counts;
};

}  // namespace models
