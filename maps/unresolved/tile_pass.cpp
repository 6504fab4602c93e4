#include "maps/unresolved/tile_pass.hpp"

#include <algorithm>
#include <cmath>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"
#include "maps/unresolved/line_steps.hpp"

namespace pp {
namespace {

/// What a parcel holds for each unit of its size, and the most that it should. Each part of a tile makes the
/// tile again, so parts are as large as leaves a thread two of them in a round.
constexpr double kValuesPerSize = 1e6;
constexpr double kHalosPerSize = 2e4;
constexpr double kMostValues = 1e7;

/// The meshes' nodes lie before the sites.
void copy_to_nodes(const Potential& from, Potential& to) {
  to.cube.clear_modes();
  to.cube.add_modes(from.cube);
  to.cube.shift(MovedTile::kNodeShift);
  to.tilt = {from.tilt.slope, from.tilt.centre - MovedTile::kNodeShift * dot(from.tilt.slope, {1, 1, 1})};
}

/// The sources by how their sight lines split a shell's pixels.
std::map<int, std::vector<const DiffuseSource*>> by_split(const TileSource& tiles, const Shell& shell,
                                                          std::span<const DiffuseSource> sources) {
  std::map<int, std::vector<const DiffuseSource*>> groups;
  for (const DiffuseSource& source : sources)
    groups[source.has_lines() ? LineSteps(tiles, shell, source.plugin()).split : 1].push_back(&source);
  return groups;
}

}  // namespace

TilePass::TilePass(TileSource& source, const Timeline& timeline, int lpt_order, const PixelSet& pixels,
                   std::size_t map_count, std::span<const Shell> shells,
                   std::span<const DiffuseSource> sources, DrawnHalos* drawn, const ForegroundLens* lens)
    : source_(&source),
      timeline_(&timeline),
      lpt_order_(lpt_order),
      pixels_(&pixels),
      plugin_count_(sources.size()),
      drawn_(drawn) {
  for (const Shell& shell : shells) {
    for (auto& [split, group] : by_split(source, shell, sources)) {
      Shell own = shell;
      own.pixel_mpc /= split;
      ShellProjection projection(source, own, std::move(group));
      if (projection.legs().empty()) continue;
      projectors_[shell.level]
          .try_emplace(split, source.grid(shell.level), pixels, split, map_count, lens)
          .first->second.add_shell(std::move(projection));
    }
  }
  for (const int level : drawn != nullptr ? drawn->levels() : std::vector<int>()) projectors_[level];
  for (const auto& [level, projectors] : projectors_) plan_level(level);
}

std::vector<ShellProjection*> TilePass::shells_of(int level) {
  std::vector<ShellProjection*> shells;
  for (auto& [split, projector] : projectors_.at(level)) {
    for (ShellProjection& shell : projector.shells()) shells.push_back(&shell);
  }
  return shells;
}

void TilePass::plan_level(int level) {
  const TileGrid grid = source_->grid(level);
  const Volume seen = [&](const Vec3& centre, double radius) {
    return std::ranges::any_of(projectors_.at(level), [&](const auto& entry) {
      return entry.second.sees(centre, radius + grid.cell);
    });
  };
  std::map<std::uint64_t, std::tuple<Index3, bool, bool>> tiles;
  for (const Index3& tile : grid.tiles_in(seen)) tiles[grid.rank(tile)] = {tile, true, false};
  for (const Index3& tile :
       drawn_ != nullptr ? grid.tiles_in(drawn_->starts(level)) : std::vector<Index3>()) {
    auto& entry = tiles[grid.rank(tile)];
    entry = {tile, std::get<1>(entry), true};
  }
  for (const auto& [rank, entry] : tiles)
    add_pieces(level, std::get<0>(entry), std::get<1>(entry), std::get<2>(entry));
}

void TilePass::add_sight_pieces(int level, const Index3& tile) {
  double values = 0, steps = 0, reach = 0;
  for (const auto& [split, projector] : projectors_.at(level)) {
    values += projector.values_in(tile);
    steps += projector.steps_in(tile);
    reach = std::max(reach, projector.reach());
  }
  const TileGrid grid = source_->grid(level);
  const std::span<const PixelRun> runs = runs_near(pixels_->global_runs(), grid.centre(tile),
                                                   (kTileCore + 2) * grid.cell * std::sqrt(3) / 2, reach);
  const std::int64_t parts = runs.empty() ? 0 : static_cast<std::int64_t>(std::ceil(values / kMostValues));
  for (std::int64_t part = 0; part < parts; ++part) {
    const std::int64_t first = share_begin(std::ssize(runs), part, parts);
    pieces_.push_back({level,
                       tile,
                       runs.subspan(first, share_begin(std::ssize(runs), part + 1, parts) - first),
                       std::nullopt,
                       {1 + values / static_cast<double>(parts) / kValuesPerSize,
                        kTileCost + kStepCost * steps / static_cast<double>(parts)}});
  }
}

void TilePass::add_pieces(int level, const Index3& tile, bool projects, bool draws) {
  const TileGrid grid = source_->grid(level);
  const std::size_t before = pieces_.size();
  if (projects) add_sight_pieces(level, tile);
  // Halos follow all of the sight lines, however those are cut.
  bool shares = pieces_.size() > before;
  for (const DrawnHalos::Part& part :
       draws ? drawn_->parts_of(level, tile) : std::vector<DrawnHalos::Part>()) {
    if (!std::exchange(shares, false)) pieces_.push_back({level, tile, {}, std::nullopt, {1, kTileCost}});
    pieces_.back().halos = part;
    TaskQueue::Task& load = pieces_.back().load;
    load.size += part.halos / kHalosPerSize;
    load.cost += kDrawnHaloCost * part.halos;
    const auto reached = runs_near(pixels_->global_runs(), grid.centre(tile), kTileCore * grid.cell / 2);
    if (reached.empty()) continue;
    load.later_cost = kPaintedHaloCost * part.halos * static_cast<double>(plugin_count_);
    load.first_receiver = pixels_->owner_of_ring(reached.front().ring);
    load.last_receiver = pixels_->owner_of_ring(reached.back().ring);
  }
}

void TilePass::survey_shells(int level, double density_rms, PerThread<Workspace>& workspaces) {
  MPI_Comm comm = source_->comm();
  const std::vector<ShellProjection*> shells = shells_of(level);
  const std::int64_t first = share_begin(std::ssize(shells), rank_of(comm), size_of(comm));
  std::vector<DensitySurvey> surveys(share_begin(std::ssize(shells), rank_of(comm) + 1, size_of(comm)) -
                                     first);
  const std::vector<Index3> tiles(surveys.size(), DensitySurvey::kTile);
  source_->gather(level, tiles);
  agree_on_failure(comm, [&] {
    source_->work_on(level, tiles, [&](std::int64_t i) {
      const Shell& shell = shells[first + i]->shell();
      MovedTile& tile = workspaces.mine().tile;
      tile.make(*source_, *timeline_, level, DensitySurvey::kTile, lpt_order_, density_rms,
                shell.range.middle());
      surveys[i] = DensitySurvey(shell, tile);
    });
  });
  surveys = gather_all(comm, surveys);
  agree_on_failure(comm, [&] {
    parallel_for(std::ssize(shells), [&](std::int64_t i) { shells[i]->add_tracers(surveys[i]); });
  });
}

void TilePass::slice_fine_field(int level, const FineField& fine) {
  MPI_Comm comm = source_->comm();
  std::vector<std::pair<const ShellProjection*, std::span<Leg>>> charts;
  for (ShellProjection* shell : shells_of(level)) {
    for (const std::span<Leg> legs : shell->legs_by_chart()) charts.emplace_back(shell, legs);
  }
  const int rank = rank_of(comm), ranks = size_of(comm);
  agree_on_failure(comm, [&] {
    parallel_for(std::ssize(charts), [&](std::int64_t i) {
      if (i % ranks == rank) charts[i].first->add_slabs(charts[i].second, fine);
    });
  });
  for (int i = 0; i < std::ssize(charts); ++i) {
    for (Leg& leg : charts[i].second) leg.fine.broadcast_from(comm, i % ranks);
  }
}

Parcel TilePass::work_on(const Piece& piece, double density_rms, Workspace& workspace) const {
  std::vector<std::pair<const Projector*, std::vector<StripPlace>>> sights;
  MeshNeeds needs;
  for (const auto& [split, projector] : projectors_.at(piece.level)) {
    std::vector<StripPlace> strips = projector.strips_of(piece.tile, piece.runs);
    if (strips.empty()) continue;
    sights.emplace_back(&projector, std::move(strips));
    needs |= projector.needs_of(piece.tile);
  }
  Parcel parcel;
  if (sights.empty() && !piece.halos) return parcel;

  MovedTile& tile = workspace.tile;
  tile.make(*source_, *timeline_, piece.level, piece.tile, lpt_order_, density_rms);
  if (piece.halos) drawn_->read(tile, workspace.densities);
  if (needs.potential) copy_to_nodes(tile.potential(), workspace.potential);
  const auto draw = [&](DrawnHalos::Kind kind) {
    if (piece.halos) drawn_->draw(kind, tile, workspace.densities, *piece.halos, parcel.halos);
  };
  draw(DrawnHalos::kLight);
  using Meshes = MovedTile::Meshes;
  if (!sights.empty()) tile.move(needs.momentum ? Meshes::kDensityAndMomentum : Meshes::kDensity);
  draw(DrawnHalos::kHeavy);
  if (sights.empty()) return parcel;

  const MeshModes modes{
      tile.mesh_modes(),
      needs.potential ? &workspace.potential : nullptr,
      {tile.spare_cubes()[0], tile.spare_cubes()[1], &workspace.potential_mesh, &workspace.peaks_mesh}};
  for (auto& [projector, strips] : sights)
    projector->project(piece.tile, piece.runs, std::move(strips), modes, parcel);
  return parcel;
}

void TilePass::stream_level(std::int64_t first, std::int64_t count, PerThread<Workspace>& workspaces,
                            const Sink& sink) {
  MPI_Comm comm = source_->comm();
  const std::span<const Piece> pieces = std::span(pieces_).subspan(first, count);
  const int level = pieces.front().level;
  const double density_rms = source_->density_rms(level);
  std::optional<FineField> fine;
  agree_on_failure(comm, [&] {
    fine.emplace(*source_, level);
    if (drawn_ != nullptr) drawn_->prepare(level, *fine);
  });
  if (!projectors_.at(level).empty()) {
    survey_shells(level, density_rms, workspaces);
    slice_fine_field(level, *fine);
  }
  std::vector<TaskQueue::Task> loads(count);
  std::ranges::transform(pieces, loads.begin(), &Piece::load);
  for (std::int64_t i = 1; i < count; ++i)
    loads[i].cost += source_->cost_between(level, pieces[i - 1].tile, pieces[i].tile);
  TaskQueue queue(comm, std::move(loads));
  std::vector<Parcel> parcels;
  std::int64_t done = 0;
  while (const std::optional<TaskQueue::Round> round = queue.next_round()) {
    const auto mine = pieces.subspan(round->taken.begin, round->taken.end - round->taken.begin);
    std::vector<Index3> tiles(mine.size());
    std::ranges::transform(mine, tiles.begin(), &Piece::tile);
    std::vector<double> costs(mine.size());
    std::ranges::transform(mine, costs.begin(), [](const Piece& piece) { return piece.load.cost; });
    source_->gather(level, tiles);
    bool has_begun = false;
    const auto work = [&] {
      if (std::exchange(has_begun, true)) return;
      parcels = std::vector<Parcel>(mine.size());
      const auto work_on_piece = [&](std::int64_t i) {
        parcels[i] = work_on(mine[i], density_rms, workspaces.mine());
      };
      source_->work_on(level, tiles, work_on_piece, costs);
      queue.end_run();
    };
    if (done > 0) sink(parcels, first + done, work);
    agree_on_failure(comm, work);
    done = round->done;
  }
  sink(parcels, first + done, [] {});
  projectors_.erase(level);
}

void TilePass::stream(std::int64_t first_piece, const Sink& sink) {
  PerThread<Workspace> workspaces;
  for (auto first = pieces_.begin() + first_piece, end = first; first < pieces_.end(); first = end) {
    end = std::find_if(first, pieces_.end(), [&](const Piece& piece) { return piece.level != first->level; });
    stream_level(first - pieces_.begin(), end - first, workspaces, sink);
  }
}

}  // namespace pp
