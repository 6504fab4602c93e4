#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <mutex>
#include <vector>

#include "libpp/lattice/per_thread.hpp"
#include "libpp/tiles/cube.hpp"
#include "libpp/tiles/tile_source.hpp"
#include "maps/unresolved/interval.hpp"

namespace pp {

/// How the fine field lies in one stretch of distance. The sky is a cube, turned at random, whose faces are
/// stereographic charts, and the field's third axis runs along the sight lines. Seams therefore fall
/// elsewhere in every stretch, and no two stretches repeat each other.
struct FineChart {
  /// A direction on its face of the cube.
  struct Facing {
    int axis;
    float pole, u, v;
  };
  /// It has no branches, so that loops over it vectorise.
  Facing facing(float x, float y, float z) const {
    const float a = turn[0][0] * x + turn[0][1] * y + turn[0][2] * z;
    const float b = turn[1][0] * x + turn[1][1] * y + turn[1][2] * z;
    const float c = turn[2][0] * x + turn[2][1] * y + turn[2][2] * z;
    const bool is_first = a * a >= std::max(b * b, c * c), is_second = b * b > c * c;
    const auto chosen = [&](auto first, auto second, auto third) {
      const auto other = is_second ? second : third;
      return is_first ? first : other;
    };
    return {chosen(0, 1, 2), chosen(a, b, c), chosen(b, c, a), chosen(c, a, b)};
  }
  /// The field's cells to a radian.
  float scale(const Facing& at) const {
    // A chart stretches by 1 to 1.27 across its face; this is the mean.
    constexpr float kMeanStretch = 1.1F;
    return per_radian * (2 / kMeanStretch) / (1 + std::abs(at.pole));
  }
  /// A direction's place across the field, in its cells.
  struct Place {
    float u, v;
  };
  Place across(float x, float y, float z) const {
    const Facing at = facing(x, y, z);
    const float aside = at.pole < 0 ? 59 : 0;  // so that opposite faces differ
    return {shift[0] + aside + scale(at) * at.u, shift[1] + aside + scale(at) * at.v};
  }
  /// A short step from a point, from the field's cells (in depth, u and v) into Mpc.
  Vec3 step_from(const Vec3& position, const Vec3& cells) const;
  double depth(double distance) const { return shift[2] + (distance - range.low) * per_mpc; }

  Interval range;
  std::array<Vec3f, 3> turn;
  Vec3f shift;
  float per_radian;
  double per_mpc;
};

/// The linear field on the scales that a level's meshes lack, down to an eighth of its cell. It is one
/// periodic cube, laid along the lightcone by charts. As on the tiles, halos favour its dense sites, and all
/// then moves by its displacement. Drawn halos look it up where their tiles leave them, and sight lines take
/// sums through it, so all that is unresolved clusters together. Safe to read from any thread of a
/// parallel_for.
class FineField {
 public:
  static constexpr int kCells = 128;
  static constexpr int kDensities = 64;

  /// How matter, or halos of one kind, follow the field. Sites are laid out as [depth][u][v].
  struct Law {
    const std::uint8_t* densities;            // steps of the field, smoothed for them
    std::array<float, kDensities> weights;    // their mean over the cube is 1
    float largest;                            // of those
    std::array<const std::int8_t*, 3> moves;  // along each axis
    float cells_per_move, speed_per_move;     // the second in km/s
  };

  /// The source's cosmology must outlive it.
  FineField(const TileSource& source, int level);

  static double cell_of(const TileSource& source, int level) { return source.grid(level).cell / 8; }
  double cell() const { return cell_; }
  static FineChart chart_at(const TileSource& source, int level, double distance);
  /// For drawn halos.
  Law law_of(double mass, double bias, double z) const;
  /// For matter and for halos whose density is read from a tile's mesh. These also have the clustering
  /// that its waves would add.
  Law matter_law(double z) const;
  Law law_on_mesh(double mass, double bias, double z) const;

  /// The site whose cell holds a point.
  static std::int32_t index_of(const FineChart& chart, const Vec3& position, double distance);

 private:
  /// The field smoothed to one radius. Its values are made when they are first asked for.
  struct Rung {
    double rms;                   // of its densities at z = 0
    double rms_strain, rms_move;  // of its moves: their divergence, and their cells along one axis
    std::once_flag has_densities, has_moves;
    std::vector<std::uint8_t> densities;
    std::array<double, kDensities> shares;
    std::array<std::vector<std::int8_t>, 3> moves;
  };
  static constexpr int kRungs = 24;
  /// In the field's cells.
  static double radius_of(int rung) { return 0.25 * std::exp2(rung / 4.0); }

  /// From `first` up, the rung whose rms is nearest to `most`, or else the first below it.
  int rung_below(double Rung::*rms, double most, int first) const;
  const Rung& with_densities(int index) const;
  const Rung& with_moves(int index) const;
  /// Even weights, and the moves of bodies of this rung's size, times `gain`.
  Law moving_law(int own, double z, double gain) const;
  double mesh_variance(double z) const;
  /// Halos' law, with its longest waves as strong as if it were times independent weights of this variance.
  Law law_with(double squeezing, double mass, double bias, double z) const;

  const Cosmology* cosmology_;
  double cell_;           // Mpc
  double mesh_variance_;  // of all the longer waves, at z = 0
  Cube modes_{kCells};
  mutable PerThread<Cube> rooms_{kCells};
  mutable std::array<Rung, kRungs> rungs_;
};

}  // namespace pp
