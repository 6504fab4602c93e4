#include <gtest/gtest.h>

#include <cmath>

#include "libpp/core/random.hpp"
#include "libpp/tiles/endless_field.hpp"
#include "maps/unresolved/moved_tile.hpp"
#include "maps/unresolved/shells.hpp"
#include "tests/tiles/support.hpp"

namespace pp {
namespace {

TEST(Shells, TileTheRangeAndResolveTheirOwnScales) {
  const Cosmology cosmology;
  const EndlessField tiles(MPI_COMM_SELF, cosmology, 1);
  Random random(1, Purpose::kPlugin, 0);
  for (int trial = 0; trial < 30; ++trial) {
    const double finest = 20 * random.uniform();
    const double near = trial % 2 * 4000 * random.uniform();
    const Interval distances{near, near + 5000 * random.uniform()};
    double reached = near;
    for (const Shell& shell : plan_shells(
             tiles, [&](double) { return finest; }, 1 << trial % 14, distances)) {
      EXPECT_EQ(shell.range.low, reached);
      EXPECT_GT(2 * tiles.grid(shell.level).cell, finest);
      EXPECT_LT(shell.k_cut * tiles.grid(shell.level).cell, kPi);
      reached = shell.range.high;
    }
    EXPECT_EQ(reached, distances.high);
  }
}

// At z = 20 the matter has barely moved, so its density is the linear one, on the mesh's shifted nodes.
TEST(MovedTile, EarlyMatterFollowsTheLinearField) {
  const Cosmology cosmology;
  const Timeline timeline(cosmology);
  EndlessField source(MPI_COMM_SELF, cosmology, 1);
  const Index3 index{1, -2, 0};
  constexpr int kLevel = 3;  // with larger cells, the lightcone's v / c would rival the density
  source.gather(kLevel, {&index, 1});
  MovedTile tile;
  source.work_on(kLevel, {&index, 1}, [&](std::int64_t) {
    tile.make(source, timeline, kLevel, index, 2, source.density_rms(kLevel), cosmology.distance(20));
  });
  const auto smooth = [](double k) { return std::exp(-16 * k * k); };
  const std::vector<float> window = Cube::radial(kTileCells, smooth);
  const std::vector<float> to_density =
      Cube::radial(kTileCells, [&](double k) { return cosmology.growth(20) * k * k * smooth(k); });
  Cube linear(kTileCells);
  linear.backward(tile.potential().cube, {&to_density});
  tile.move(MovedTile::Meshes::kDensity);
  Cube& moved = *tile.spare_cubes()[0];
  moved.backward(*tile.mesh_modes()[0], {&window});
  Mismatch found;
  for_each_site(2 * kTileMargin, kTileCore, [&](int x, int y, int z) {
    const float here = linear.row(x, y)[z];
    const float before = linear.row(x - 1, y)[z] + linear.row(x, y - 1)[z] + linear.row(x, y)[z - 1];
    found.add(moved.row(x, y)[z], here + MovedTile::kNodeShift * (before - 3 * here));
  });
  EXPECT_LT(found.relative(), 0.05);
}

// The fine field supplies the rest. A halo lies anywhere in its cell, whose own window is exp(-k^2 / 24).
TEST(MovedTile, MovesLightHalosByTheWavesThatTheMeshesKeep) {
  const Cosmology cosmology;
  const Timeline timeline(cosmology);
  EndlessField source(MPI_COMM_SELF, cosmology, 1);
  const Index3 index{1, -2, 0};
  constexpr int kLevel = 3;
  source.gather(kLevel, {&index, 1});
  MovedTile tile;
  source.work_on(kLevel, {&index, 1}, [&](std::int64_t) {
    tile.make(source, timeline, kLevel, index, 1, source.density_rms(kLevel));
  });
  const std::vector<float> window = Cube::radial(
      kTileCells, [&](double k) { return tile.grid().cell * mesh_taper(k) * std::exp(-k * k / 24); });
  Cube expected(kTileCells);
  expected.backward(tile.potential().cube, {&window, {0, 0, 1}});
  tile.find_displacements(MovedTile::Waves::kTapered);
  // Moves are linear in each eighth of a cell.
  const auto mean_in_cell = [&](int x, int y, int z) {
    double mean = 0;
    for_each_site(0, 2, [&](int i, int j, int k) {
      mean += tile.displacement_at({x + i / 2.0 - 0.25, y + j / 2.0 - 0.25, z + k / 2.0 - 0.25})[2] / 8;
    });
    return mean;
  };
  Mismatch strain;
  for_each_site(2 * kTileMargin, 3 * kTileMargin, [&](int x, int y, int z) {
    strain.add(mean_in_cell(x, y, z + 1) - mean_in_cell(x, y, z),
               expected.row(x, y)[z + 1] - expected.row(x, y)[z]);
  });
  EXPECT_LT(strain.relative(), 0.02);
}

}  // namespace
}  // namespace pp
