#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "libpp/tiles/tile_source.hpp"

namespace pp {

/// A Gaussian field without a box: a function of the seed and position. Level l has sites at the multiples of
/// 2^l Mpc, and white noise of its own that supplies one octave of P(k). A tile is its own octave plus its
/// parent's potential, so a finer tile is a zoom of the same universe. The cosmology must outlive it.
class EndlessField : public TileSource {
 public:
  static constexpr int kFinestLevel = -4;
  /// Tile 0 of this level reaches past the horizon, and holds all longer waves too.
  static constexpr int kTopLevel = 10;

  /// In transforms of a tile.
  static constexpr double kAncestorCost = 12;

  using TileSource::TileSource;

  /// What it keeps for each ancestor of the tiles in work.
  static double ancestor_bytes() { return 2 * Cube::bytes(kTileCells); }

  int finest_level() const override { return kFinestLevel; }
  TileGrid grid(int level) const override { return {level, std::ldexp(1.0, level), {}}; }
  double variance(const std::function<double(double)>& window) const override;
  void make(int level, const Index3& tile, SecondOrder order, TileField& field) const override;
  double cost_between(int level, Index3 last, Index3 next) const override;

 private:
  /// Both potentials in real space. The first thread that needs them makes them.
  struct Ancestor {
    Potential first, second;
    std::mutex making;
    bool is_made = false;
  };
  struct Level {
    std::vector<float> octave;  // turns the modes of white noise into those of the potential
    std::map<Index3, std::unique_ptr<Ancestor>> ancestors;
  };

  void prepare(int level, std::span<const Index3> tiles) override;
  /// Null at the top. `room` is overwritten.
  const Ancestor* parent_of(int level, const Index3& tile, TileField& room) const;
  void inherit(int level, const Index3& tile, const Potential& parent, Cube& half, Potential& child) const;

  std::map<int, Level> levels_;
  std::vector<std::unique_ptr<Ancestor>> unused_;
};

}  // namespace pp
