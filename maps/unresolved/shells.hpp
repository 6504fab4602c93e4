#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "libpp/tiles/tile_source.hpp"
#include "maps/unresolved/interval.hpp"

namespace pp {

/// A range of distance in which matter comes from one level of tiles, filtered in one way.
struct Shell {
  Interval range;
  double z = 0;  // at its middle
  int level = 0;
  double k_cut = 0;      // 1/Mpc: the level's meshes hold nothing finer
  double pixel_mpc = 0;  // the side of a pixel
  double fine_move = 0;  // Mpc: the rms along an axis by which the fine field moves what the meshes hold
  double peaks = 0;      // Mpc^2: faint halos' bias rises by a share of this times k^2

  struct Smoothing {
    double pixel_mpc, fine_move, peaks;
    bool operator==(const Smoothing&) const = default;
  };
  /// Sight lines that take steps this long alias no mode below k_cut onto the sky.
  double longest_step() const;
  /// What smooths the meshes. It is rounded so that neighbouring shells can share them, which changes no
  /// amplitude that they keep by 3%.
  Smoothing mesh_smoothing() const;
  /// All that the meshes do to a mode's amplitude.
  double mesh_window(double k) const;
  /// Whether faint halos follow a mesh of their own, and the same for the one that they follow.
  bool has_peaks() const { return mesh_smoothing().peaks > 0; }
  double peaks_window(double k) const;
};

/// In radians, of a square with a pixel's area.
double pixel_side(std::int64_t nside);
/// The effect on a mode's amplitude of averaging over a pixel with this side.
double pixel_window(double k, double side);
/// For each wavenumber along one axis of a mesh, what undoes linear weighting between its nodes.
std::vector<float> inverse_linear_window(std::int64_t cells);
/// The share of a mode's amplitude that meshes keep before the pixel window, for k in radians a cell. The
/// FineField has the rest of the power.
double mesh_taper(double k);
/// Below this share of k_cut a mesh keeps its modes whole.
inline constexpr double kTaperStart = 0.6;

/// The cell in Mpc whose meshes end at this multipole.
double cell_reaching(double ell, double distance);
/// In Mpc. Channels see modes along the sight line even where pixels are coarse.
inline constexpr double kCoarsestShellCell = 32;

/// `finest_cell` gives the least cell in Mpc that is wanted at a distance. The cells are coarser where the
/// pixels would not show them, and where matter would move too many of them for a tile's margin.
std::vector<Shell> plan_shells(const TileSource& tiles, const std::function<double(double)>& finest_cell,
                               std::int64_t nside, const Interval& distances);

}  // namespace pp
