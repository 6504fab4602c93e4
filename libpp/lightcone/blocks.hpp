#pragma once

#include <cstdint>
#include <vector>

#include "libpp/halos/overlaps.hpp"

namespace pp {

/// Nearby sites, which a cone takes or leaves together.
struct Block {
  Vec3 centre;                       // Mpc, in the box
  double radius;                     // Mpc: it holds every site
  double motion;                     // Mpc: no halo moves further
  std::vector<std::uint32_t> sites;  // the earliest to collapse first
};

/// Groups this rank's own sites.
std::vector<Block> make_blocks(const Overlaps& overlaps, double cell_size);

}  // namespace pp
