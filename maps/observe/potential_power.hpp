#pragma once

#include <vector>

#include "maps/host/plugin.hpp"

namespace pp {

/// The C_l, from 0 to l_max, that a map has from its weights on the linear potential over the run's
/// redshifts. Modes below k_min, in 1/Mpc, are left out, as a periodic box does.
std::vector<double> potential_power(const Plugin& plugin, std::size_t map, int l_max, double k_min);

}  // namespace pp
