#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "libpp/cosmology/background.hpp"
#include "libpp/lattice/lattice.hpp"

namespace pp {

/// A range of comoving distance from the observer, or of frequency.
struct Interval {
  double low = 0;
  double high = 0;

  double middle() const { return (low + high) / 2; }
  double length() const { return std::max(0.0, high - low); }
  Interval overlap(const Interval& other) const {
    return {std::max(low, other.low), std::min(high, other.high)};
  }
  /// Part `index` of `count` equal parts.
  Interval part(std::int64_t index, std::int64_t count) const {
    const double step = length() / static_cast<double>(count);
    return {low + step * static_cast<double>(index), low + step * static_cast<double>(index + 1)};
  }
  /// Equal parts, as few as keep them no longer than `longest`.
  std::vector<Interval> split(double longest) const;
};

/// The thin layers in which halo abundances count as constant. Their edges are the same in every run.
std::vector<Interval> layers_covering(const Interval& distances);

/// A range of distance that one snapshot of the matter field serves.
struct Shell {
  Interval range;
  double z = 0;                 // of the snapshot
  double k_cut = 0;             // 1/Mpc: the snapshot holds nothing finer
  double pixel_mpc = 0;         // the side of a pixel
  std::int64_t mesh_cells = 0;  // a divisor of the lattice's

  /// Sight lines that take steps this long alias no mode below k_cut onto the sky.
  double longest_step() const;
  /// The share of a mode's amplitude that the snapshot keeps.
  double taper(double k) const;
  /// Keys random numbers, so that runs over different ranges of redshift do not share them. Below 2^22.
  std::uint64_t tag() const { return static_cast<std::uint64_t>(range.low * 64); }
};

/// In radians, of a square with a pixel's area.
double pixel_side(std::int64_t nside);
/// The effect on a mode's amplitude of averaging over a pixel with this side.
double pixel_window(double k, double side);
/// For each wavenumber along one axis of a mesh, what undoes linear weighting between its nodes.
std::vector<float> inverse_linear_window(std::int64_t cells);
/// The highest wavenumber that a mesh with this cell interpolates well.
double mesh_k_limit(double cell_size);
/// Snapshots keep the modes up to this multipole for each unit of Nside.
inline constexpr double kEllPerNside = 1.25;
/// Below this share of k_cut a snapshot keeps its modes whole.
inline constexpr double kTaperStart = 0.6;

std::vector<Shell> plan_shells(const Background& background, const LatticeConfig& lattice, std::int64_t nside,
                               const Interval& distances);

}  // namespace pp
