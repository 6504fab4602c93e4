#include "maps/unresolved/projector.hpp"

#include <algorithm>
#include <cmath>

#include "maps/unresolved/strip_sums.hpp"

namespace pp {
namespace {

/// In sides: no point of a pixel is farther from its centre.
constexpr double kPixelRadius = 1.6;

double theta_of(const PixelRun& run) { return std::atan2(run.sin_theta, run.cos_theta); }

std::span<const PixelRun> runs_between(std::span<const PixelRun> runs, const Interval& thetas) {
  const auto first_below = [&](double angle) {
    return std::ranges::partition_point(runs, [&](const PixelRun& run) { return theta_of(run) < angle; });
  };
  return {first_below(thetas.low), first_below(thetas.high)};
}

/// At the nodes of a tile's core, as TileMeshes wants them.
void fill_mesh(const Cube& modes, const std::vector<float>& window, Cube& mesh) {
  mesh.start_backward(modes, &window, 0, kTileMargin - 1);
  for (int x = kTileMargin; x <= kTileMargin + kTileCore; ++x) {
    mesh.finish_plane(x);
    mesh.transpose_plane(x);
  }
}

/// delta / k^2 at z = 0 in Mpc^2, at the nodes of a tile's core.
void fill_potential(const Potential& potential, double cell, double pixel_mpc, Cube& mesh) {
  // The second factor makes up for the interpolation to come.
  const auto window = [&](double k) { return pixel_window(k / cell, pixel_mpc) * std::exp(k * k / 12); };
  fill_mesh(potential.cube, Cube::radial(kTileCells, window), mesh);
  for (int x = kTileMargin; x <= kTileMargin + kTileCore; ++x) {
    for (int z = kTileMargin; z <= kTileMargin + kTileCore; ++z) {
      float* row = mesh.row(x, z);
      for (int y = kTileMargin; y <= kTileMargin + kTileCore; ++y)
        row[y] = static_cast<float>(cell * cell * (row[y] + potential.tilt.at(widen(Index3{x, y, z}))));
    }
  }
}

void fill_meshes(const MeshModes& modes, const Shell& shell, double cell, TileMeshes& meshes) {
  const std::vector<float> window =
      Cube::radial(kTileCells, [&](double k) { return shell.mesh_window(k / cell); });
  for (int i = 0; i < 2 && modes.matter[i] != nullptr; ++i) {
    fill_mesh(*modes.matter[i], window, *modes.rooms[i]);
    (i == 0 ? meshes.density : meshes.momentum) = modes.rooms[i];
  }
  meshes.peaks = shell.has_peaks() ? modes.rooms[3] : nullptr;
  if (meshes.peaks != nullptr) {
    fill_mesh(*modes.matter[0],
              Cube::radial(kTileCells, [&](double k) { return shell.peaks_window(k / cell); }),
              *modes.rooms[3]);
  }
  if (modes.potential == nullptr) return;
  fill_potential(*modes.potential, cell, shell.mesh_smoothing().pixel_mpc, *modes.rooms[2]);
  meshes.potential = modes.rooms[2];
}

}  // namespace

std::span<const PixelRun> runs_near(std::span<const PixelRun> runs, const Vec3& centre, double radius,
                                    double margin) {
  if (norm(centre) <= radius) return runs;
  const double theta = angle_between(centre, {0, 0, 1});
  return runs_between(runs, Interval{theta, theta}.widened(std::asin(radius / norm(centre)) + margin));
}

Interval distances_of(const TileGrid& grid, const Index3& tile) {
  const auto [near, far] = grid.distances(tile, 1);
  return {near, far};
}

Projector::Projector(const TileGrid& grid, const PixelSet& pixels, int split, std::size_t map_count,
                     const ForegroundLens* lens)
    : grid_(grid),
      pixels_(&pixels),
      map_count_(map_count),
      lens_(lens),
      bend_(lens != nullptr ? lens->largest_shift() : 0),
      spread_(split > 1 ? kPixelRadius * std::sqrt(pixels.pixel_area()) : 0) {
  if (split > 1)
    small_.emplace(MPI_COMM_SELF, pixels.pixelization().split(split), pixels.cone().widened(spread_));
}

std::span<const ShellProjection> Projector::shells_in(const Interval& distances) const {
  const auto first = std::ranges::partition_point(
      shells_, [&](const ShellProjection& shell) { return shell.shell().range.high <= distances.low; });
  return {first, std::partition_point(first, shells_.end(), [&](const ShellProjection& shell) {
            return shell.shell().range.low < distances.high;
          })};
}

std::vector<std::uint32_t> Projector::maps_in(const Interval& distances) const {
  std::vector<bool> reached(map_count_);
  for (const ShellProjection& shell : shells_in(distances)) {
    for (const Leg& leg : shell.legs()) leg.mark_maps(distances, reached);
  }
  std::vector<std::uint32_t> maps;
  for (std::uint32_t map = 0; map < map_count_; ++map) {
    if (reached[map]) maps.push_back(map);
  }
  return maps;
}

bool Projector::sees(const Vec3& centre, double radius) const {
  return !shells_in(Interval{norm(centre), norm(centre)}.widened(radius)).empty() &&
         pixels_->cone().widened(reach()).touches(centre, radius);
}

double Projector::values_in(const Index3& tile) const {
  const Interval distances = distances_of(grid_, tile);
  const std::size_t maps = maps_in(distances).size();
  if (maps == 0) return 0;
  const double side = (kTileCore + 2) * grid_.cell;
  const double nearest = std::max({distances.low, shells_in(distances).front().shell().range.low, side / 4});
  const double pixels = std::pow(side / nearest, 2) / pixels_->pixel_area();
  return static_cast<double>(maps) * std::min(pixels, static_cast<double>(pixels_->global_size()));
}

double Projector::steps_in(const Index3& tile) const {
  const PixelSet& pixels = sight_pixels();
  constexpr int kAlong = 4;  // points that stand for the tile
  const double side = kTileCore * grid_.cell / kAlong;
  double steps = 0;
  for (int i = 0; i < kAlong * kAlong * kAlong; ++i) {
    const Vec3 place = widen(Index3{i / kAlong / kAlong, i / kAlong % kAlong, i % kAlong});
    const Vec3 point = grid_.centre(tile) + side * (place - (kAlong - 1) / 2.0 * Vec3{1, 1, 1});
    const double distance = std::max(norm(point), side / 2);
    const std::span<const ShellProjection> shell = shells_in({distance, distance});
    if (!shell.empty() && pixels.cone().contains(point))
      steps += shell[0].cost() * std::pow(side, 3) / (distance * distance * pixels.pixel_area());
  }
  return steps;
}

MeshNeeds Projector::needs_of(const Index3& tile) const {
  MeshNeeds needs;
  for (const ShellProjection& shell : shells_in(distances_of(grid_, tile))) needs |= shell.needs();
  return needs;
}

TileMeshes Projector::meshes_of(const Index3& tile) const {
  return {grid_, tile, bend_ * distances_of(grid_, tile).high};
}

std::vector<StripPlace> Projector::strips_of(const Index3& tile, std::span<const PixelRun> runs) const {
  const std::span<const ShellProjection> shells = shells_in(distances_of(grid_, tile));
  if (shells.empty() || runs.empty()) return {};
  if (small_) {
    runs = runs_between(small_->global_runs(),
                        Interval{theta_of(runs.front()), theta_of(runs.back())}.widened(spread_));
  }
  return meshes_of(tile).strips_of(runs,
                                   {shells.front().shell().range.low, shells.back().shell().range.high});
}

void Projector::project(const Index3& tile, std::span<const PixelRun> runs, std::vector<StripPlace> strips,
                        const MeshModes& modes, Parcel& parcel) const {
  const Interval distances = distances_of(grid_, tile);
  StripSums sums =
      small_ ? StripSums(strips, maps_in(distances), map_count_, parcel, pixels_->pixelization(), runs)
             : StripSums(std::move(strips), maps_in(distances), map_count_, parcel);
  TileMeshes meshes = meshes_of(tile);
  for (std::span<const ShellProjection> shells = shells_in(distances); !shells.empty();) {
    const Shell& first = shells.front().shell();
    const std::span<const ShellProjection> alike(
        shells.begin(), std::ranges::find_if(shells, [&](const auto& other) {
          return other.shell().mesh_smoothing() != first.mesh_smoothing();
        }));
    shells = shells.subspan(alike.size());
    fill_meshes(modes, first, grid_.cell, meshes);
    sums.add([&](std::span<const StripPlace> places, std::span<float* const> to) {
      add_strips(alike, {meshes, tile, distances, places, {}, to});
    });
  }
}

void Projector::add_strips(std::span<const ShellProjection> shells, StripWork work) const {
  std::vector<Strip> strips(work.places.begin(), work.places.end());
  work.strips = strips;
  for (const ShellProjection& shell : shells) {
    // Within a shell a bent sight line is straight, so each of its points still has one tile.
    for (std::size_t i = 0; i < strips.size() && lens_ != nullptr; ++i)
      strips[i] = Strip(work.places[i], *lens_, shell.shell().range.middle());
    for (const Leg& leg : shell.legs()) leg.add(work, shell.needs().momentum);
  }
}

}  // namespace pp
