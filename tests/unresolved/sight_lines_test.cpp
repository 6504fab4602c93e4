#include "maps/unresolved/sight_lines.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "libpp/core/random.hpp"
#include "libpp/tiles/endless_field.hpp"
#include "maps/unresolved/tracers.hpp"
#include "tests/tiles/support.hpp"

namespace pp {
namespace {

/// It bends sight lines by about 0.01 radians, differently every few degrees.
ForegroundLens rough_lens(double distance) {
  ForegroundLens lens(32, Cone{}, distance / 2);
  Random random(1, Purpose::kPlugin, 0);
  std::vector<float> south(lens.runs().size() * lens.runs()[0].count), east = south, kappa = south;
  for (int plane = 0; plane < 3; ++plane) {
    for (auto* values : {&south, &east}) {
      for (float& value : *values) value = static_cast<float>(0.04 * (random.uniform() - 0.5));
    }
    lens.add_plane(south, east, kappa);
  }
  return lens;
}

Vec3 direction_of(const StripPlace& place, int pixel, const ForegroundLens* lens, double distance) {
  const PixelRun& run = *place.run;
  const double phi = run.phi0 + (place.index() - place.skipped + pixel - index_in_ring(run)) * run.dphi;
  const Vec3 straight{run.sin_theta * std::cos(phi), run.sin_theta * std::sin(phi), run.cos_theta};
  return lens == nullptr ? straight
                         : straight + widen(lens->at(std::acos(run.cos_theta), phi, distance).shift);
}

/// `swapped` is the mesh as TileMeshes takes it, the same in every tile.
void expect_one_owner_that_interpolates(const PixelSet& pixels, const Cube& swapped, double distance,
                                        const ForegroundLens* lens) {
  const TileGrid grid{2, 4, {1, -2, 3}};
  const double bend = lens != nullptr ? distance * lens->largest_shift() : 0;
  std::vector<float> owners(pixels.local_size());
  for (const Index3& tile : grid.tiles_in([&](const Vec3&centre, double radius) {
         return std::abs(norm(centre) - distance) <= radius + grid.cell + bend;
       })) {
    TileMeshes meshes(grid, tile, bend);
    meshes.density = &swapped;
    for (const StripPlace& place : meshes.strips_of(pixels.runs(), {distance - 1, distance + 1})) {
      StripSample sample;
      meshes.sample(lens != nullptr ? Strip(place, *lens, distance) : Strip(place), distance, sample);
      for (int i = std::max(sample.blocks.begin, place.skipped);
           i < std::min(sample.blocks.end, place.skipped + place.kept); ++i) {
        owners[place.run->offset + place.index() - index_in_ring(*place.run) - place.skipped + i] +=
            sample.inside[i];
        const auto [x, y, z] =
            1 / grid.cell * (distance * direction_of(place, i, lens, distance) - grid.origin(tile)) +
            MovedTile::kNodeShift * Vec3{1, 1, 1};
        ASSERT_NEAR(sample.density[i], sample.inside[i] > 0 ? swapped.value_at({x, z, y}) : 0, 1e-3);
      }
    }
  }
  EXPECT_EQ(std::ranges::count(owners, 1.F), pixels.local_size()) << distance;
}

Cube random_mesh() {
  Cube mesh(kTileCells);
  Random random(1, Purpose::kPlugin, 0);
  for_each_site(0, kTileCells,
                [&](int x, int y, int z) { mesh.row(x, y)[z] = static_cast<float>(random.uniform()); });
  return mesh;
}

// Pixels are from a sixth of a cell to six cells wide.
TEST(TileMeshes, OwnEachSightLinesPointOnceAndInterpolateIt) {
  const Cube mesh = random_mesh();
  for (const Cone& cone : {Cone{}, Cone{{1, -0.01, 0.4}, 25}}) {
    const PixelSet pixels(MPI_COMM_SELF, 32, cone);
    for (const double distance : {20.0, 130.0, 777.0}) {
      const ForegroundLens lens = rough_lens(distance);
      expect_one_owner_that_interpolates(pixels, mesh, distance, nullptr);
      expect_one_owner_that_interpolates(pixels, mesh, distance, &lens);
    }
  }
  expect_one_owner_that_interpolates(PixelSet(MPI_COMM_SELF, 1024, Cone{{1, 0.6, 0.4}, 9}), mesh, 777,
                                     nullptr);
}

// A patch cuts strips elsewhere than the full sky does.
TEST(TileMeshes, GiveABlockTheSameBitsAloneAsInItsStrip) {
  const Cube mesh = random_mesh();
  TileMeshes meshes(TileGrid{2, 4, {1, -2, 3}}, {0, 0, 0});
  meshes.density = &mesh;
  const PixelSet pixels(MPI_COMM_SELF, 32, Cone{});
  int compared = 0;
  for (const double distance : {120.0, 200.0, 240.0, 280.0, 320.0, 360.0}) {
    for (const StripPlace& place : meshes.strips_of(pixels.runs(), {distance - 1, distance + 1})) {
      StripSample whole, alone;
      meshes.sample(Strip(place), distance, whole);
      for (int first = whole.blocks.begin; first < whole.blocks.end; first += Strip::kBlock) {
        const StripPlace block{place.run, place.quarter, place.first + first, Strip::kBlock,
                               0,         Strip::kBlock};
        meshes.sample(Strip(block), distance, alone);
        for (int i = alone.blocks.begin; i < alone.blocks.end; ++i, ++compared)
          ASSERT_EQ(alone.density[i], whole.density[first + i]);
      }
    }
  }
  EXPECT_GT(compared, pixels.local_size());
}

/// For a strip of its greatest length on the equator.
Strip long_strip() {
  const PixelSet pixels(MPI_COMM_SELF, Strip::kLongest, Cone{});
  return Strip({&pixels.runs()[std::size_t{2} * Strip::kLongest], 0, 0, Strip::kLongest, 0, Strip::kLongest});
}

/// A chart of the fine field at z = 1, and a strip through it.
struct FineSlabsTest : testing::Test {
  static constexpr int kCells = FineField::kCells, kLevel = 3;

  /// The sites' moves along the sight line, in the middle of a step.
  const std::int8_t* moves_in(const Interval& step) const {
    return matter.moves[0] +
           std::int64_t{static_cast<int>(chart.depth(step.middle())) % kCells} * kCells * kCells;
  }

  Cosmology cosmology;
  EndlessField source{MPI_COMM_SELF, cosmology, 1};
  FineField fine{source, kLevel};
  FineChart chart = FineField::chart_at(source, kLevel, 3000);
  FineField::Law matter = fine.matter_law(1);
  Strip strip = long_strip();
  FineSample sample;
};

// The three laws move alike, and have even weights of 1, 2 and 0.
TEST_F(FineSlabsTest, GiveEachStepsVelocitiesAndDensitiesWhereTheChartPutsThem) {
  FineField::Law doubled = matter, none = matter;
  doubled.weights.fill(2);
  none.weights.fill(0);
  const std::vector<Interval> steps = chart.range.split(chart.range.length() / (FineSlabs::kSteps - 0.5));
  FineSlabs(MovedFine(chart, chart.range, {matter, doubled, none}), steps, 0, true)
      .sample(chart, strip, {0, strip.count}, sample);
  for (int step = 0; step < FineSlabs::kSteps; ++step) {
    const FineSample::Step found = sample.of_step(step);
    const std::int8_t* moves = moves_in(steps[step]);
    for (int i = 0; i < strip.count; ++i) {
      const auto [u, v] = chart.across(strip.x[i], strip.y[i], static_cast<float>(strip.z));
      double move = 0;
      for (int corner = 0; corner < 4; ++corner) {
        const int row = static_cast<int>(std::floor(u)) + corner / 2,
                  column = static_cast<int>(std::floor(v)) + corner % 2;
        move += (1 - std::abs(u - row)) * (1 - std::abs(v - column)) *
                moves[(row & (kCells - 1)) * kCells + (column & (kCells - 1))];
      }
      // Values keep eight bits, and are rounded twice.
      ASSERT_NEAR(found.velocity[i] / matter.speed_per_move, move, 0.6);
      ASSERT_NEAR(found.densities[1][i], 2 * found.densities[0][i], 0.03 * (1 + found.densities[0][i]));
      ASSERT_NEAR(found.densities[2][i], 0, 0.01);
      ASSERT_GE(found.densities[2][i], 0);
    }
  }
}

// Otherwise all of a wide pixel's light would change channel with the flow at its centre.
TEST_F(FineSlabsTest, GiveAPixelsMeanVelocity) {
  constexpr double kPixelCells = 20;
  const Interval step = chart.range.split(fine.cell())[0];
  FineSlabs(MovedFine(chart, step, {matter, matter, matter}), {&step, 1}, kPixelCells / chart.per_radian,
            true)
      .sample(chart, strip, {0, strip.count}, sample);
  const std::int8_t* moves = moves_in(step);
  for (int i = 0; i < strip.count; i += 8) {
    const auto [u, v] = chart.across(strip.x[i], strip.y[i], static_cast<float>(strip.z));
    double move = 0;
    for (int site = 0; site < kCells * kCells; ++site) {
      const int row = site / kCells;
      const double apart =
          std::hypot(std::remainder(u - 1.0 * row, kCells), std::remainder(v - 1.0 * site, kCells));
      const double sigma = kPixelSigma * kPixelCells;
      move += moves[site] * std::exp(-std::pow(apart / sigma, 2) / 2) / (2 * kPi * sigma * sigma);
    }
    // A site's own move has an rms of 24.
    ASSERT_NEAR(sample.velocities[0][i] / matter.speed_per_move, move, 0.3);
  }
}

// However heavy the faint halos may be. A spread of 30% would give a CO field a tenth fewer bright voxels.
TEST(TracerKinds, MixGalaxiesFromLikeKinds) {
  const Cosmology cosmology;
  for (const double z : {1.5, 2.0, 3.0}) {
    for (const double heaviest : {1e13, 5e13}) {
      const TracerKinds::Values biases = TracerKinds::of(cosmology, z, heaviest).biases;
      const double bias = cosmology.bias(1e12, z);
      const auto* above = std::ranges::upper_bound(biases, bias);
      EXPECT_LT(std::sqrt((*above - bias) * (bias - above[-1])), 0.22 * bias) << z << " " << heaviest;
    }
  }
}

// Without a fine field, on a mesh whose long waves are its own.
TEST(Tracers, HaveAMeanOfOneAndTheirBiases) {
  constexpr double kRms = 0.05;
  const Cosmology cosmology;
  DensitySurvey survey;
  survey.range = {-5 * kRms, 5 * kRms};
  const auto density_at = [&](double share) { return survey.range.low + share * survey.range.length(); };
  const auto chance = [&](double density, int points) {
    return std::exp(-std::pow(density / kRms, 2) / 2) / std::sqrt(2 * kPi) * 10 / (points - 1);
  };
  for (int node = 0; node < DensitySurvey::kNodes; ++node) {
    const double density = density_at(node / (DensitySurvey::kNodes - 1.0));
    survey.shares[node] = chance(density, DensitySurvey::kNodes);
    survey.waves[node] = survey.shares[node] * density;
  }
  const Shell shell{{}, 3};
  const TracerKinds kinds = TracerKinds::of(cosmology, shell.z, 1e13);
  StripSample matter{};
  matter.blocks = {0, Strip::kLongest};
  matter.inside.fill(1);
  for (int i = 0; i < Strip::kLongest; ++i)
    matter.density[i] = static_cast<float>(density_at(i / (Strip::kLongest - 1.0)));
  const Strip::Values densities = matter.density;
  FineSample fine{};
  for (Strip::Values& values : fine.densities) values.fill(1);
  TracerSample step{}, total{};
  Tracers(cosmology, shell, survey, kinds, cosmology.distance(shell.z))
      .add(fine.of_step(0), true, matter, step, total);
  EXPECT_EQ(step.densities, total.densities);
  for (int tracer = 0; tracer < TracerSample::kCount; ++tracer) {
    double mean = 0, bias = 0;
    for (int i = 0; i < Strip::kLongest; ++i) {
      mean += chance(densities[i], Strip::kLongest) * total.densities[tracer][i];
      bias +=
          chance(densities[i], Strip::kLongest) * total.densities[tracer][i] * densities[i] / (kRms * kRms);
    }
    EXPECT_NEAR(mean, 1, 1e-3) << tracer;
    EXPECT_NEAR(bias, kinds.biases[tracer], 0.01 * kinds.biases.back()) << tracer;
  }
}

}  // namespace
}  // namespace pp
