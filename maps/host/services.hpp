#pragma once

#include <ppsky/plugin.h>

#include <cstdint>

#include "maps/host/plugin.hpp"

namespace pp {

/// The host that a plugin sees, and the cosmology behind it.
struct Services : ppsky_host {
  explicit Services(const PluginContext& context);

  const Cosmology* cosmology;
};

/// The least count whose cumulative Poisson probability reaches `uniform`.
std::int64_t poisson_quantile(double uniform, double mean);

}  // namespace pp
