#pragma once

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "libpp/lattice/lattice.hpp"
#include "libpp/tiles/tile_source.hpp"

namespace pp {

/// Tiles cut from a periodic lattice that repeats without end. Level 0 has the lattice's cells, and each
/// level above keeps the modes that about half as many hold. The lattice must outlive it.
class BoxTiles : public TileSource {
 public:
  /// Collective. `observer` is in the box.
  BoxTiles(const Lattice& lattice, const Vec3& observer);

  /// A level's sites along the box; 0 where its cells are too large to hold any of the box's waves.
  static std::int64_t cells_at(const LatticeConfig& config, int level);
  static TileGrid grid_of(const LatticeConfig& config, const Vec3& observer, int level);

  int finest_level() const override { return 0; }
  TileGrid grid(int level) const override { return grid_of(lattice_->config(), observer_, level); }
  bool has_waves(int level) const override { return cells_at(lattice_->config(), level) > 0; }
  double variance(const std::function<double(double)>& window) const override;
  void gather(int level, std::span<const Index3> tiles) override;
  void make(int level, const Index3& tile, SecondOrder order, TileField& field) const override;

 private:
  /// Ranks pass the potentials in squares of this many sites of y and z, in one plane of x.
  static constexpr int kSquare = 32;
  using Square = std::array<std::array<float, std::size_t{kSquare} * kSquare>, 2>;

  Field spectrum_at(int level) const;
  void solve(int level);
  /// The site of the box at which a tile's crop starts, overhang included.
  Index3 crop_start(int level, const Index3& tile) const;
  void fetch(const std::vector<Index3>& keys);
  void cut(int level, const Index3& tile, int which, Potential& potential) const;

  const Lattice* lattice_;
  Vec3 observer_;
  std::vector<double> variances_;  // of the modes with each squared wavenumber
  std::optional<int> level_;
  std::vector<Field> potentials_;  // of that level, first and second order
  std::map<Index3, Square> squares_;
};

}  // namespace pp
