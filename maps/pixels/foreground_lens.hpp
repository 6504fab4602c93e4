#pragma once

#include <array>
#include <span>
#include <vector>

#include "maps/pixels/pixelization.hpp"

namespace pp {

/// How the matter in front of a source bends and magnifies its light. It is held on planes at equal steps of
/// distance, each an even grid of rings, and is linear in between.
class ForegroundLens {
 public:
  /// Light that is seen along a unit vector comes from that vector plus `shift`.
  struct Bend {
    Vec3f shift;
    float magnification;
  };

  /// Of `rings` from pole to pole, it keeps those that the cone touches. The planes are `step_mpc` apart.
  ForegroundLens(int rings, const Cone& cone, double step_mpc);

  /// Where add_plane() wants its values.
  const std::vector<PixelRun>& runs() const { return runs_; }
  /// For the sources one step farther away: the deflection along theta and phi, and the convergence.
  void add_plane(std::span<const float> south, std::span<const float> east, std::span<const float> kappa);

  /// In radians.
  double largest_shift() const { return largest_shift_; }
  /// For phi from -2 pi up.
  Bend at(double theta, double phi, double distance) const;
  /// Where a source appears: along its image, and as much nearer as makes it look as large.
  Vec3 image_of(const Vec3& position) const;

 private:
  /// The shift's three components, which stay smooth across a pole, and the convergence.
  using Node = float __attribute__((vector_size(4 * sizeof(float))));

  double step_, step_mpc_;
  std::int64_t columns_;
  std::vector<PixelRun> runs_;
  std::vector<std::vector<Node>> planes_;
  double largest_shift_ = 0;
};

}  // namespace pp
