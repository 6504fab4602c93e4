#pragma once

#include <mpi.h>

#include <array>
#include <vector>

#include "libpp/halos/collapse.hpp"

namespace pp {

/// The finder's measure of time, 1 / D(z), which rises into the past.
inline float epoch_of(const Background& background, double z) {
  return static_cast<float>(1 / background.growth(z));
}

/// Solutions of the collapse equations, tabulated over shape and time.
class Barrier {
 public:
  /// Collective: the ranks share the integrations.
  Barrier(MPI_Comm comm, const Background& background, const std::array<double, 3>& freeze_out);

  /// 1 / D at the moment of collapse; zero if that never comes. Beyond z = 0 it keeps today's barrier.
  double collapse_epoch(const Shape& shape) const;
  /// No shape of this mean overdensity collapses earlier.
  double earliest_epoch(double delta) const { return delta * largest_; }

 private:
  std::vector<double> inverse_;  // 1 / (D delta) at collapse, by ellipticity, prolateness and time
  double largest_ = 0;
};

}  // namespace pp
