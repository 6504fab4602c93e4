#include "maps/unresolved/tile_pass.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "libpp/core/mpi.hpp"
#include "libpp/core/parallel.hpp"

namespace pp {
namespace {

/// What a parcel holds for each unit of its size, and the most that it should. Each part of a tile makes the
/// tile again, so parts are as large as leaves a thread two of them in a round.
constexpr double kValuesPerSize = 1e6;
constexpr double kHalosPerSize = 2e4;
constexpr double kMostValues = 1e7;

Interval distances_of(const TileGrid& grid, const Index3& tile) {
  const auto [near, far] = grid.distances(tile, 1);
  return {near, far};
}

/// The runs whose rings a sphere reaches.
std::span<const PixelRun> runs_near(std::span<const PixelRun> runs, const Vec3& centre, double radius) {
  if (norm(centre) <= radius) return runs;
  const double theta = angle_between(centre, {0, 0, 1});
  const double spread = std::asin(radius / norm(centre));
  const auto first_below = [&](double angle) {
    return std::ranges::partition_point(
        runs, [&](const PixelRun& run) { return std::atan2(run.sin_theta, run.cos_theta) < angle; });
  };
  return {first_below(theta - spread), first_below(theta + spread)};
}

/// At the nodes of a tile's core, as TileMeshes wants them.
void fill_mesh(const Cube& modes, const std::vector<float>* window, Cube& mesh) {
  mesh.start_backward(modes, window, 0, kTileMargin - 1);
  for (int x = kTileMargin; x <= kTileMargin + kTileCore; ++x) {
    mesh.finish_plane(x);
    mesh.transpose_plane(x);
  }
}

/// delta / k^2 at z = 0 in Mpc^2, at the nodes of a tile's core.
void fill_potential(const MovedTile& tile, Cube& mesh) {
  fill_mesh(tile.potential().cube, nullptr, mesh);
  const double unit = tile.grid().cell * tile.grid().cell;
  for (int x = kTileMargin; x <= kTileMargin + kTileCore; ++x) {
    for (int z = kTileMargin; z <= kTileMargin + kTileCore; ++z) {
      float* row = mesh.row(x, z);
      for (int y = kTileMargin; y <= kTileMargin + kTileCore; ++y)
        row[y] = static_cast<float>(unit * (row[y] + tile.potential().tilt.at(widen(Index3{x, y, z}))));
    }
  }
}

/// About how many steps the sight lines take in a tile, from some points of it.
double steps_in(const TileGrid& grid, const Index3& tile, std::span<const ShellProjection> shells,
                const PixelSet& pixels) {
  constexpr int kAlong = 4;
  const double side = kTileCore * grid.cell / kAlong;
  double steps = 0;
  for (int i = 0; i < kAlong * kAlong * kAlong; ++i) {
    const Vec3 place = widen(Index3{i / kAlong / kAlong, i / kAlong % kAlong, i % kAlong});
    const Vec3 point = grid.centre(tile) + side * (place - (kAlong - 1) / 2.0 * Vec3{1, 1, 1});
    const double distance = std::max(norm(point), side / 2);
    if (distance < shells.front().shell().range.low || distance > shells.back().shell().range.high) continue;
    if (pixels.cone().contains(point))
      steps += std::pow(side, 3) / (distance * distance * pixels.pixel_area());
  }
  return steps / shells.front().shell().longest_step();
}

MeshNeeds needs_of(std::span<const ShellProjection> shells) {
  MeshNeeds needs;
  for (const ShellProjection& shell : shells)
    needs = {needs.momentum || shell.needs().momentum, needs.potential || shell.needs().potential};
  return needs;
}

}  // namespace

TilePass::TilePass(TileSource& source, const Timeline& timeline, int lpt_order, const PixelSet& pixels,
                   std::size_t map_count, std::span<const Shell> shells,
                   std::span<const DiffuseSource> sources, DrawnHalos* drawn, const ForegroundLens* lens)
    : source_(&source),
      timeline_(&timeline),
      lpt_order_(lpt_order),
      pixels_(&pixels),
      map_count_(map_count),
      plugin_count_(sources.size()),
      drawn_(drawn),
      lens_(lens),
      bend_(lens != nullptr ? lens->largest_shift() : 0) {
  std::set<int> levels;
  for (const Shell& shell : shells) {
    ShellProjection projection(source, shell, sources);
    if (projection.legs().empty()) continue;
    shells_[shell.level].push_back(std::move(projection));
    levels.insert(shell.level);
  }
  if (drawn != nullptr) std::ranges::copy(drawn->levels(), std::inserter(levels, levels.end()));
  for (const int level : levels) plan_level(level);
}

std::span<const ShellProjection> TilePass::shells_of(int level, const Interval& distances) const {
  if (!shells_.contains(level)) return {};
  const std::vector<ShellProjection>& all = shells_.at(level);
  const auto first = std::ranges::partition_point(
      all, [&](const ShellProjection& shell) { return shell.shell().range.high <= distances.low; });
  return {first, std::partition_point(first, all.end(), [&](const ShellProjection& shell) {
            return shell.shell().range.low < distances.high;
          })};
}

std::vector<std::uint32_t> TilePass::maps_of(std::span<const ShellProjection> shells,
                                             const Interval& distances) const {
  std::vector<bool> reached(map_count_);
  for (const ShellProjection& shell : shells) {
    for (const Leg& leg : shell.legs()) leg.mark_maps(distances, reached);
  }
  std::vector<std::uint32_t> maps;
  for (std::uint32_t map = 0; map < map_count_; ++map) {
    if (reached[map]) maps.push_back(map);
  }
  return maps;
}

void TilePass::plan_level(int level) {
  const TileGrid grid = source_->grid(level);
  const Volume seen = [&](const Vec3& centre, double radius) {
    radius += grid.cell;
    return !shells_of(level, Interval{norm(centre), norm(centre)}.widened(radius)).empty() &&
           pixels_->cone().widened(bend_).touches(centre, radius);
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

void TilePass::add_pieces(int level, const Index3& tile, bool projects, bool draws) {
  const TileGrid grid = source_->grid(level);
  const double side = (kTileCore + 2) * grid.cell;
  const Interval distances = distances_of(grid, tile);
  const std::span<const ShellProjection> shells =
      projects ? shells_of(level, distances) : std::span<ShellProjection>();
  const std::size_t maps = maps_of(shells, distances).size();
  std::span<const PixelRun> runs;
  double values = 0;
  if (maps > 0) {
    runs = runs_near(pixels_->global_runs(), grid.centre(tile),
                     side * std::sqrt(3) / 2 + bend_ * distances.high);
    const double nearest = std::max({distances.low, shells.front().shell().range.low, side / 4});
    const double pixels = std::pow(side / nearest, 2) / pixels_->pixel_area();
    values = static_cast<double>(maps) * std::min(pixels, static_cast<double>(pixels_->global_size()));
  }
  const std::int64_t parts = runs.empty() ? 0 : static_cast<std::int64_t>(values / kMostValues) + 1;
  for (std::int64_t part = 0; part < parts; ++part) {
    const std::int64_t first = share_begin(std::ssize(runs), part, parts);
    pieces_.push_back(
        {level,
         tile,
         runs.subspan(first, share_begin(std::ssize(runs), part + 1, parts) - first),
         std::nullopt,
         {1 + values / static_cast<double>(parts) / kValuesPerSize,
          kTileCost + kStepCost * steps_in(grid, tile, shells, *pixels_) / static_cast<double>(parts)}});
  }
  // Halos follow all of the sight lines, however those are cut.
  bool shares = parts > 0;
  for (const DrawnHalos::Part& part :
       draws ? drawn_->parts_of(level, tile) : std::vector<DrawnHalos::Part>()) {
    if (!std::exchange(shares, false)) pieces_.push_back({level, tile, {}, std::nullopt, {1, kTileCost}});
    pieces_.back().halos = part;
    TaskQueue::Task& load = pieces_.back().load;
    load.size += part.halos / kHalosPerSize;
    load.cost += kDrawnHaloCost * part.halos;
    const auto reached = runs_near(pixels_->global_runs(), grid.centre(tile), side / 2);
    if (reached.empty()) continue;
    load.later_cost = kPaintedHaloCost * part.halos * static_cast<double>(plugin_count_);
    load.first_receiver = pixels_->owner_of_ring(reached.front().ring);
    load.last_receiver = pixels_->owner_of_ring(reached.back().ring);
  }
}

void TilePass::survey_shells(int level, double density_rms, PerThread<Workspace>& workspaces) {
  MPI_Comm comm = source_->comm();
  std::vector<ShellProjection>& shells = shells_.at(level);
  const std::int64_t first = share_begin(std::ssize(shells), rank_of(comm), size_of(comm));
  std::vector<DensitySurvey> surveys(share_begin(std::ssize(shells), rank_of(comm) + 1, size_of(comm)) -
                                     first);
  const std::vector<Index3> tiles(surveys.size(), DensitySurvey::kTile);
  source_->gather(level, tiles);
  agree_on_failure(comm, [&] {
    source_->work_on(level, tiles, [&](std::int64_t i) {
      const Shell& shell = shells[first + i].shell();
      MovedTile& tile = workspaces.mine().tile;
      tile.make(*source_, *timeline_, level, DensitySurvey::kTile, lpt_order_, density_rms,
                shell.range.middle());
      surveys[i] = DensitySurvey(shell, tile);
    });
  });
  surveys = gather_all(comm, surveys);
  agree_on_failure(comm, [&] {
    parallel_for(std::ssize(shells), [&](std::int64_t i) { shells[i].add_tracers(surveys[i]); });
  });
}

void TilePass::slice_fine_field(int level, const FineField& fine) {
  MPI_Comm comm = source_->comm();
  std::vector<std::pair<const ShellProjection*, std::span<Leg>>> charts;
  for (ShellProjection& shell : shells_.at(level)) {
    for (const std::span<Leg> legs : shell.legs_by_chart()) charts.emplace_back(&shell, legs);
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

void TilePass::project(std::span<const ShellProjection> shells, std::span<const StripPlace> strips,
                       const Interval& distances, MovedTile& tile, TileMeshes& meshes, Parcel& parcel) const {
  const std::vector<std::uint32_t> maps = maps_of(shells, distances);
  std::int64_t size = 0;
  for (const StripPlace& place : strips) {
    for (const std::uint32_t map : maps) {
      parcel.rows.push_back(
          {map, static_cast<std::int32_t>(place.run->ring), place.index(), place.kept, size + place.skipped});
      size += place.count;
    }
  }
  parcel.values.resize(size);

  const std::array<const Cube*, 2> modes = tile.mesh_modes();
  const std::array<Cube*, 2> filtered = tile.spare_cubes();
  meshes.density = filtered[0];
  meshes.momentum = modes[1] != nullptr ? filtered[1] : nullptr;
  while (!shells.empty()) {
    const Shell& first = shells.front().shell();
    const std::span<const ShellProjection> alike(
        shells.begin(), std::ranges::find_if(shells, [&](const auto& other) {
          return other.shell().mesh_smoothing() != first.mesh_smoothing();
        }));
    shells = shells.subspan(alike.size());
    const std::vector<float> window = Cube::radial(
        kTileCells, [&, cell = tile.grid().cell](double k) { return first.mesh_window(k / cell); });
    for (int i = 0; i < 2 && modes[i] != nullptr; ++i) fill_mesh(*modes[i], &window, *filtered[i]);
    float* next = parcel.values.data();
    std::vector<float*> sums;
    for (std::span<const StripPlace> left = strips; !left.empty();) {
      const auto places = left.first(std::min(left.size(), StripWork::kMostStrips));
      left = left.subspan(places.size());
      sums.resize(places.size() * map_count_);
      for (std::size_t i = 0; i < places.size(); ++i) {
        for (const std::uint32_t map : maps)
          sums[i * map_count_ + map] = std::exchange(next, next + places[i].count);
      }
      add_strips(alike, {meshes, tile.index(), distances, places, {}, sums});
    }
  }
}

void TilePass::add_strips(std::span<const ShellProjection> shells, StripWork work) const {
  std::vector<Strip> strips(work.places.begin(), work.places.end());
  work.strips = strips;
  for (const ShellProjection& shell : shells) {
    // Within a shell a bent sight line is straight, so each of its points still has one tile.
    for (std::size_t i = 0; i < strips.size() && lens_ != nullptr; ++i)
      strips[i] = Strip(work.places[i], *lens_, shell.shell().range.middle());
    for (const Leg& leg : shell.legs()) leg.add(work, shell.needs().momentum);
  }
}

Parcel TilePass::work_on(const Piece& piece, double density_rms, Workspace& workspace) const {
  const TileGrid grid = source_->grid(piece.level);
  const Interval distances = distances_of(grid, piece.tile);
  const std::span<const ShellProjection> shells = shells_of(piece.level, distances);
  TileMeshes meshes(grid, piece.tile, bend_ * distances.high);
  std::vector<StripPlace> strips;
  if (!shells.empty())
    strips =
        meshes.strips_of(piece.runs, {shells.front().shell().range.low, shells.back().shell().range.high});
  Parcel parcel;
  if (strips.empty() && !piece.halos) return parcel;

  MovedTile& tile = workspace.tile;
  tile.make(*source_, *timeline_, piece.level, piece.tile, lpt_order_, density_rms);
  if (piece.halos) drawn_->read(tile, workspace.densities);
  if (!strips.empty() && needs_of(shells).potential) {
    fill_potential(tile, workspace.potential);
    meshes.potential = &workspace.potential;
  }
  const auto draw = [&](DrawnHalos::Kind kind) {
    if (piece.halos) drawn_->draw(kind, tile, workspace.densities, *piece.halos, parcel.halos);
  };
  draw(DrawnHalos::kLight);
  using Meshes = MovedTile::Meshes;
  if (!strips.empty()) tile.move(needs_of(shells).momentum ? Meshes::kDensityAndMomentum : Meshes::kDensity);
  draw(DrawnHalos::kHeavy);
  if (!strips.empty()) project(shells, strips, distances, tile, meshes, parcel);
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
  if (shells_.contains(level)) {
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
  shells_.erase(level);
}

void TilePass::stream(std::int64_t first_piece, const Sink& sink) {
  PerThread<Workspace> workspaces;
  for (auto first = pieces_.begin() + first_piece, end = first; first < pieces_.end(); first = end) {
    end = std::find_if(first, pieces_.end(), [&](const Piece& piece) { return piece.level != first->level; });
    stream_level(first - pieces_.begin(), end - first, workspaces, sink);
  }
}

}  // namespace pp
