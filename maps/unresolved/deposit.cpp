#include "maps/unresolved/deposit.hpp"

#define PP_LANES "maps/unresolved/deposit_lanes.hpp"
#include "libpp/core/each_level.hpp"

namespace pp {

void deposit(const PointRow& row, const DepositMeshes& meshes) { PP_BEST(deposit)(row, meshes); }

}  // namespace pp
