#include <gtest/gtest.h>

#include "libpp/tiles/box_tiles.hpp"
#include "libpp/tiles/endless_field.hpp"
#include "tests/lattice/support.hpp"
#include "tests/tiles/support.hpp"

namespace pp {
namespace {

constexpr int kCoreEnd = kTileMargin + kTileCore;

/// Adds the power of a whitened core, and its number of modes, by whole wavenumber. The core is tapered.
void add_core_power(Cube& white, std::vector<double>& power, std::vector<double>& modes) {
  std::array<float, kTileCells> taper{};
  double mean_square = 0;
  for (int i = 0; i < kTileCore; ++i) {
    const double depth = std::min(1.0, (std::min(i, kTileCore - 1 - i) + 0.5) / 12);
    taper[kTileMargin + i] = static_cast<float>(std::sin(kPi / 2 * depth));
    mean_square += std::pow(taper[kTileMargin + i], 2) / kTileCells;
  }
  for_each_site(0, kTileCells,
                [&](int x, int y, int z) { white.row(x, y)[z] *= taper[x] * taper[y] * taper[z]; });
  white.forward();
  white.for_each_mode_row([&](int nx, int ny, int count) {
    for (int nz = 1; nz < count; ++nz) {
      const auto n = static_cast<std::size_t>(std::sqrt(nx * nx + ny * ny + nz * nz));
      power[n] += std::norm(white.mode({nx, ny, nz})) * std::pow(kTileCells / mean_square, 3);
      ++modes[n];
    }
  });
}

// The bands of these levels run from 6e-4 to 0.4 / Mpc. Those of level 3 are a quarter of a baryon wiggle
// wide.
TEST(EndlessField, HasItsPowerSpectrumOnEveryLevel) {
  constexpr int kTiles = 8;
  constexpr int kBand = 2;
  const Cosmology cosmology;
  EndlessField source(MPI_COMM_SELF, cosmology, 1);
  TileField field;
  for (const int level : {10, 9, 7, 5, 3, 2}) {
    const double cell = source.grid(level).cell;
    const std::vector<float> whiten = Cube::radial(kTileCells, [&](double k) {
      return k > 0 ? k * k * std::sqrt(std::pow(cell, 3) / cosmology.power()(k / cell)) : 0;
    });
    std::vector<double> power(kTileCells / 2);
    std::vector<double> modes(kTileCells / 2);
    for (int i = 0; i < kTiles; ++i) {
      make_tile(source, level, {i / 4 - level % 2, i / 2 % 2 - level % 2, i % 2 - level % 2},
                SecondOrder::kNone, field);
      field.scratch.backward(field.first.cube, {&whiten});
      add_core_power(field.scratch, power, modes);
    }
    double all = 0;
    double all_modes = 0;
    for (int n = 12; n < kTileCells / 4; n += kBand) {
      const double count = modes[n] + modes[n + 1];
      // A tapered core holds a third of the cube's independent modes.
      EXPECT_NEAR((power[n] + power[n + 1]) / count, 1, 4 / std::sqrt(count / 3)) << level << " " << n;
      all += power[n] + power[n + 1];
      all_modes += count;
    }
    EXPECT_NEAR(all / all_modes, 1, 0.01) << level;
  }
}

TEST(EndlessField, NeighboursAgreeAcrossTheirFace) {
  constexpr int kLevel = 2;
  const Cosmology cosmology;
  EndlessField source(MPI_COMM_SELF, cosmology, 2);
  const std::vector<float> density = Cube::radial(kTileCells, [](double k) { return k * k; });
  // The second pair has different parents, and grandparents too.
  for (const int x : {0, -1, -3}) {
    std::array<TileField, 2> fields;
    for (int i = 0; i < 2; ++i) make_tile(source, kLevel, {x + i, 1, -2}, SecondOrder::kWhole, fields[i]);
    const auto mismatch = [&](const auto& find) {
      for (TileField& field : fields) find(field);
      Mismatch found;
      for_each_site(0, kTileCore, [&](int depth, int y, int z) {
        if (depth >= 4) return;
        const auto at = [&](int i, int plane) {
          return fields[i].scratch.row(plane, kTileMargin + y)[kTileMargin + z];
        };
        found.add(at(0, kCoreEnd - 2 + depth), at(1, kTileMargin - 2 + depth));
      });
      return found.relative();
    };
    // An octave fades over 0.15 of its Nyquist wavenumber, so some noise from beyond the margin is missed.
    EXPECT_LT(mismatch([&](TileField& f) { f.scratch.backward(f.first.cube, {&density}); }), 0.03);
    EXPECT_LT(mismatch([](TileField& f) { find_displacement(f.first, 0, f.scratch); }), 0.03);
    EXPECT_LT(mismatch([](TileField& f) { find_displacement(f.second, 0, f.scratch); }), 0.1);
  }
}

TEST(EndlessField, AFinerTileIsAZoomOfItsParent) {
  const Cosmology cosmology;
  EndlessField source(MPI_COMM_SELF, cosmology, 3);
  constexpr int kLevel = 1;
  const Index3 tile{3, -4, 0};
  const Index3 above = source.grid(kLevel).parent(tile);
  TileField child;
  TileField parent;
  make_tile(source, kLevel, tile, SecondOrder::kNone, child);
  make_tile(source, kLevel + 1, above, SecondOrder::kNone, parent);
  const Vec3 start = 0.25 * (source.grid(kLevel).origin(tile) - source.grid(kLevel + 1).origin(above));
  // A Gaussian of 6 Mpc leaves nothing of the child's own octave.
  for (const auto& [field, cells] : {std::pair{&child, 3.0}, {&parent, 1.5}}) {
    const std::vector<float> smooth =
        Cube::radial(kTileCells, [width = cells](double k) { return std::exp(-k * k * width * width / 2); });
    field->scratch.backward(field->first.cube, {&smooth, {0, 1, 0}});
  }
  Mismatch found;
  for_each_site(kTileMargin / 2 + 2, kCoreEnd / 2 - 2, [&](int x, int y, int z) {
    const Index3 site{x + static_cast<int>(start[0]), y + static_cast<int>(start[1]),
                      z + static_cast<int>(start[2])};
    found.add(2 * (child.scratch.row(2L * x, 2L * y)[2L * z] + child.first.tilt.slope[1]),
              4 * (parent.scratch.row(site[0], site[1])[site[2]] + parent.first.tilt.slope[1]));
  });
  EXPECT_LT(found.relative(), 0.005);
}

TEST(EndlessField, ATileDoesNotDependOnThoseMadeBefore) {
  const Cosmology cosmology;
  EndlessField fresh(MPI_COMM_SELF, cosmology, 4);
  EndlessField used(MPI_COMM_SELF, cosmology, 4);
  std::array<TileField, 2> fields;
  // Work that passes over a tile leaves its parent unmade, and the next drops that one's own parent.
  const Index3 tile{1, 0, 0};
  used.work_on(7, {&tile, 1}, [](std::int64_t) {});
  make_tile(used, 8, {3, 3, -3}, SecondOrder::kWhole, fields[1]);
  // Two threads then ask for the same ancestors.
  const std::array tiles{tile, tile};
  used.work_on(7, tiles, [&](std::int64_t i) { used.make(7, tile, SecondOrder::kWhole, fields[i]); });
  make_tile(fresh, 7, tile, SecondOrder::kWhole, fields[0]);
  for (TileField& field : fields) find_displacement(field.second, 2, field.scratch);
  Mismatch found;
  for_each_site(0, kTileCells, [&](int x, int y, int z) {
    found.add(fields[0].scratch.row(x, y)[z], fields[1].scratch.row(x, y)[z]);
  });
  EXPECT_EQ(found.relative(), 0);
}

// With the lattice's sign, the divergence of s2 is minus the sum over i > j of e_ii e_jj - e_ij^2.
TEST(EndlessField, SecondOrderSolvesItsEquation) {
  const Cosmology cosmology;
  EndlessField source(MPI_COMM_SELF, cosmology, 5);
  TileField field;
  make_tile(source, 6, {1, 0, -1}, SecondOrder::kWhole, field);
  Cube expected(kTileCells);
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < i; ++j) {
      std::array<ModeFactor, 3> strains;
      strains[0].derivatives[i] = strains[1].derivatives[j] = 2;
      strains[2].derivatives[i] = strains[2].derivatives[j] = 1;
      for (const auto& [a, b, sign] : {std::tuple{0, 1, 1.F}, {2, 2, -1.F}}) {
        field.scratch.backward(field.first.cube, strains[a]);
        field.spare.backward(field.first.cube, strains[b]);
        for_each_site(0, kTileCells, [&, weight = sign](int x, int y, int z) {
          expected.row(x, y)[z] += weight * field.scratch.row(x, y)[z] * field.spare.row(x, y)[z];
        });
      }
    }
  }
  const auto smooth = [](double k) { return std::exp(-k * k); };
  const std::vector<float> window = Cube::radial(kTileCells, smooth);
  const std::vector<float> divergence = Cube::radial(kTileCells, [&](double k) { return k * k * smooth(k); });
  expected.forward(&window);
  expected.backward(expected);
  field.scratch.backward(field.second.cube, {&divergence});
  Mismatch found;
  for_each_site(kTileMargin, kCoreEnd,
                [&](int x, int y, int z) { found.add(field.scratch.row(x, y)[z], expected.row(x, y)[z]); });
  EXPECT_LT(found.relative(), 0.02);
}

TEST(MakePeriodic, TakesOutAPlaneWhoseRowsShareOneBuffer) {
  constexpr int kOverhang = 10;
  const Tilt plane{{0.5, -2, 1.25}, 7};
  std::array<float, kTileCells + 2 * kOverhang> buffer{};
  const auto row = [&](int x, int y) {
    for (int z = -kOverhang; z < kTileCells + kOverhang; ++z)
      buffer[z + kOverhang] = static_cast<float>(plane.at(widen(Index3{x, y, z})));
    return &buffer[kOverhang];
  };
  Cube cube(kTileCells);
  const Tilt found = make_periodic({row, kOverhang}, 1, cube);
  EXPECT_LT(norm(found.slope - plane.slope), 1e-6);
  EXPECT_NEAR(found.centre, plane.centre, 1e-5);
  cube.backward(cube);
  for (int i = 0; i < kTileCells; ++i) EXPECT_NEAR(cube.row(i, 5 * i % kTileCells)[i / 2], 0, 1e-4);
}

TEST(MpiBoxTiles, HaveTheLatticesDisplacements) {
  const Cosmology cosmology;
  // A side that does not divide a tile's, and waves whose products a tile holds too.
  const test::FieldFile file(test::lattice_of(48, 400), [](const Vec3& at) {
    const auto wave = [&](const Vec3& n) { return std::cos(2 * kPi / 400 * dot(n, at) + n[0]); };
    return wave({1, 2, 0}) + wave({-3, 1, 4}) + wave({5, -4, 2});
  });
  const LatticeConfig& config = file.config();
  Lattice whole(MPI_COMM_SELF, cosmology, config);
  const Lattice shared(MPI_COMM_WORLD, cosmology, config);
  const Vec3 observer{10, 200, 390};
  BoxTiles source(shared, observer);
  const Index3 tile{rank_of(MPI_COMM_WORLD) - 1, 2, 0};
  TileField field;
  make_tile(source, 0, tile, SecondOrder::kWhole, field);
  find_displacement(field.first, 1, field.scratch);
  find_displacement(field.second, 1, field.spare);
  const double cell = config.cell_size();
  const Vec3 origin = 1 / cell * (observer + source.grid(0).origin(tile));
  std::array<Mismatch, 2> found;
  for_each_site(kTileMargin, kCoreEnd, [&](int x, int y, int z) {
    const auto site = [&](int axis, int i) {
      return wrap_index(std::lround(origin[axis] + i - 0.5), config.cells);
    };
    Vec3f s1;
    Vec3f s2;
    whole.displacements().at(site(0, x), site(1, y), site(2, z), s1, s2);
    found[0].add(cell * field.scratch.row(x, y)[z], s1[1]);
    found[1].add(cell * field.spare.row(x, y)[z], s2[1]);
  });
  EXPECT_LT(found[0].relative(), 0.005);
  EXPECT_LT(found[1].relative(), 0.005);
}

// A plain box of 32 Mpc would lack a tenth of it, and so have too few halos.
TEST(SampleTiles, HaveTheVarianceOfTheEndlessField) {
  const Cosmology cosmology;
  const EndlessField endless(MPI_COMM_SELF, cosmology, 1);
  for (const double cell : {0.25, 1.0, 8.0}) {
    const auto window = [](double k) { return std::exp(-4 * k * k); };
    Potential potential;
    SampleTiles(cosmology, cell).make(0, potential);
    const std::vector<float> factors = Cube::radial(kTileCells, [&](double k) { return k * k * window(k); });
    potential.cube.backward(potential.cube, {&factors});
    double squares = 0;
    for_each_site(0, kTileCells,
                  [&](int x, int y, int z) { squares += std::pow(potential.cube.row(x, y)[z], 2); });
    // The longest waves stand for longer ones, of which this window keeps 2% more.
    EXPECT_NEAR(
        squares / std::pow(kTileCells, 3) / endless.variance([&](double k) { return window(k * cell); }), 1,
        0.005)
        << cell;
  }
}

}  // namespace
}  // namespace pp
