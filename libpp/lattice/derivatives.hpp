#pragma once

#include "libpp/lattice/field.hpp"
#include "libpp/lattice/site_table.hpp"

namespace pp {

// Each of these is collective, and frees its input as its output grows.

/// k_i k_j delta / k^2, from the modes of delta.
StrainTable strain_of(Field spectrum);

/// i k source / k^2 in Mpc, from the modes of a source.
VectorTable displacement_of(Field spectrum, double box);

/// The modes of the sum over i > j of e_ii e_jj - e_ij^2.
Field second_order_source(StrainTable strain);

}  // namespace pp
