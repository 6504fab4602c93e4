#pragma once

#include <vector>

#include "libpp/halos/sites.hpp"
#include "libpp/lattice/field.hpp"

namespace pp {

/// Finds the 26-neighbour maxima of a field under one filter after another.
class PeakFinder {
 public:
  /// Only peaks above threshold * latest_epoch count.
  PeakFinder(Field spectrum, double threshold, float latest_epoch);

  /// Collective. Appends the peaks of this rank's slab, labelled with `index`.
  void find(const Field::RowFilter& filter, int index, std::vector<Peak>& peaks);

 private:
  /// The smoothed planes just before and just after the slab.
  std::array<std::vector<float>, 2> neighbouring_planes() const;
  void scan(const std::array<const float*, 3>& planes, std::int64_t x, int index,
            std::vector<Peak>& peaks) const;

  Field spectrum_;
  Field smoothed_;
  float threshold_;
  float latest_epoch_;
};

}  // namespace pp
