#pragma once

#include "maps/host/plugin.hpp"
#include "maps/unresolved/shells.hpp"

namespace pp {

/// How finely a shell is sampled for the channels of a plugin that has lines. Unlike other maps, a channel
/// sees the waves that run along the sight line.
struct LineSteps {
  LineSteps(const TileSource& tiles, const Shell& shell, const Plugin& plugin);

  double depth;    // of the thinnest channel, in Mpc
  double longest;  // a step's length
  /// The meshes are smoothed alike in all directions, so a wide pixel's window would damp those waves too.
  /// Such a pixel is the mean of this many smaller ones along each side.
  int split;
  double cost;  // of a Mpc of one sight line, in the steps of a map without channels
};

}  // namespace pp
