#include "libpp/halos/config.hpp"

#include <fmt/format.h>

#include <cmath>

#include "libpp/core/error.hpp"
#include "libpp/halos/abundance_table.hpp"

namespace pp {
namespace {

void require_within(const char* key, double value, double lowest, double highest) {
  if (value >= lowest && value <= highest) return;
  throw InputError(fmt::format("halos.{} must be from {:g} to {:g}, not {:g}", key, lowest, highest, value));
}

}  // namespace

std::array<double, 3> HaloConfig::freeze_out_factors() const {
  const double virial = 1 / std::cbrt(overdensity);
  return freeze_out.value_or(std::array{virial, virial, 0.01});
}

void validate(const HaloConfig& config) {
  require_within("filter_count", config.filter_count, 0, 1000);
  require_within("filter_min_cells", config.filter_min_cells, 1, 1000);
  require_within("filter_max_mpc", config.filter_max_mpc, 1e-4, 1e4);
  require_within("threshold", config.threshold, 0.01, 100);
  if (config.start_radius != 0) require_within("start_radius", config.start_radius, 0.1, 100);
  require_within("overdensity", config.overdensity, 8, 1e6);
  for (const double factor : config.freeze_out_factors()) require_within("freeze_out", factor, 1e-3, 0.5);
  require_within("resolve_mass", config.resolve_mass, 1e9, 1e17);
  require_within("lpt_order", config.lpt_order, 1, 2);
  require_within("tile_cells", config.tile_cells, 1, 1e6);
  if (!config.abundance_table.empty()) static_cast<void>(AbundanceTable(config.abundance_table));
}

}  // namespace pp
