#pragma once

#include <ppsky/plugin.h>

#include <cstdint>
#include <vector>

#include "maps/host/plugin.hpp"

namespace pp {

/// The host that a plugin sees, and the cosmology behind it.
struct Services : ppsky_host {
  /// The context must outlive it.
  explicit Services(const PluginContext& context);

  const Cosmology* cosmology;
  std::vector<ppsky_band> bands;
};

/// The least count whose cumulative Poisson probability reaches `uniform`.
std::int64_t poisson_quantile(double uniform, double mean);

}  // namespace pp
