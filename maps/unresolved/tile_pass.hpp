#pragma once

#include <functional>
#include <map>
#include <span>
#include <vector>

#include "libpp/lattice/per_thread.hpp"
#include "libpp/tiles/queue.hpp"
#include "maps/paint/parcel.hpp"
#include "maps/unresolved/drawn_halos.hpp"
#include "maps/unresolved/projector.hpp"

namespace pp {

/// Matter, faint halos and drawn halos, tile by tile. Each tile gives a parcel that depends on no other, and
/// the tiles of any cone come in the order that they have in the whole sky.
class TilePass {
 public:
  /// Takes this rank's parcels from some pieces, and the number of pieces that are then done. Once
  /// it has no more use for them it may call the last argument, which starts on this rank's next pieces and
  /// does not communicate.
  using Sink = std::function<void(std::vector<Parcel>&, std::int64_t, const std::function<void()>&)>;

  /// What the parts of the work cost, in transforms of a tile. They are shares of profiles.
  static constexpr double kTileCost = 13, kStepCost = 7e-6, kDrawnHaloCost = 4e-4;
  static constexpr double kPaintedHaloCost = 7e-4;  // by each plugin

  /// A tile, or as many of its sight lines and halos as bound the memory.
  struct Piece {
    int level;
    Index3 tile;
    std::span<const PixelRun> runs;
    std::optional<DrawnHalos::Part> halos;
    TaskQueue::Task load;
  };

  /// It only plans. All that it is given must outlive it; `drawn` and `lens` may be null.
  TilePass(TileSource& source, const Timeline& timeline, int lpt_order, const PixelSet& pixels,
           std::size_t map_count, std::span<const Shell> shells, std::span<const DiffuseSource> sources,
           DrawnHalos* drawn, const ForegroundLens* lens = nullptr);

  const std::vector<Piece>& pieces() const { return pieces_; }
  /// Collective. Call it once.
  void stream(std::int64_t first_piece, const Sink& sink);

 private:
  struct Workspace {
    MovedTile tile;
    Potential potential;  // the tile's own, which moving it uses up
    Cube potential_mesh{kTileCells}, peaks_mesh{kTileCells};
    DrawnHalos::Densities densities;
  };

  void plan_level(int level);
  void add_pieces(int level, const Index3& tile, bool projects, bool draws);
  void add_sight_pieces(int level, const Index3& tile);
  std::vector<ShellProjection*> shells_of(int level);
  /// These three are collective.
  void survey_shells(int level, double density_rms, PerThread<Workspace>& workspaces);
  void slice_fine_field(int level, const FineField& fine);
  void stream_level(std::int64_t first, std::int64_t count, PerThread<Workspace>& workspaces,
                    const Sink& sink);
  Parcel work_on(const Piece& piece, double density_rms, Workspace& workspace) const;

  TileSource* source_;
  const Timeline* timeline_;
  int lpt_order_;
  const PixelSet* pixels_;
  std::size_t plugin_count_;
  DrawnHalos* drawn_;
  std::map<int, std::map<int, Projector>> projectors_;  // by level, and by how they split a pixel
  std::vector<Piece> pieces_;
};

}  // namespace pp
