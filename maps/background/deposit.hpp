#pragma once

#include <vector>

#include "maps/background/scene.hpp"

namespace pp {

/// Collective. Moves every lattice cell to its place at redshift z and shares it among the eight nearest
/// nodes of a mesh, whose node i lies at i L / cells. Returns the number of cells at each node, and then, if
/// asked, the sums of their three velocity components. The sums do not depend on the number of threads.
std::vector<Field> deposit_matter(const Scene& scene, double z, std::int64_t cells, bool with_momentum);

}  // namespace pp
