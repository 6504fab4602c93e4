#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "libpp/core/vec3.hpp"

namespace pp {

/// One row of a catalogue, in the precision that files keep, so that painting a file repeats the run.
struct Halo {
  Vec3f position{};      // Mpc: in [0, L) for a box, from the observer on a lightcone
  Vec3f velocity{};      // km/s
  Vec3f initial{};       // Lagrangian position, in the same frame
  float mass = 0;        // M200m in Msun
  float patch_mass = 0;  // before abundance matching
  float redshift = 0;    // cosmological; on a lightcone, that of the distance of `position`
  float delta = 0;       // the patch's mean linear overdensity
  float ellipticity = 0;
  float prolateness = 0;
  std::int64_t id = 0;  // halos that the sky draws below the lattice's reach have negative IDs
};

/// Takes this rank's part of a batch. It is called equally often on every rank, from the main thread, with an
/// empty span where a rank has nothing, so it may communicate.
using HaloSink = std::function<void(std::span<const Halo>)>;

}  // namespace pp
