#include <gtest/gtest.h>
#include <omp.h>

#include <atomic>
#include <cmath>
#include <numeric>

#include "libpp/core/random.hpp"
#include "maps/unresolved/deposit.hpp"
#include "maps/unresolved/small_scales.hpp"

namespace pp {
namespace {

TEST(Shells, TileTheRangeAndResolveTheirOwnScales) {
  const Background background({});
  Random random(1, Purpose::kPlugin, 0);
  for (int trial = 0; trial < 30; ++trial) {
    const LatticeConfig lattice{.cells = 8 + 2 * std::int64_t{random.bits() % 400},
                                .box = 10 + 3000 * random.uniform(),
                                .density_file = {}};
    const double near = trial % 2 * 4000 * random.uniform();
    const Interval distances{near, near + 5000 * random.uniform()};
    double reached = near;
    for (const Shell& shell : plan_shells(background, lattice, 1 << trial % 14, distances)) {
      EXPECT_EQ(shell.range.low, reached);
      EXPECT_EQ(lattice.cells % shell.mesh_cells, 0);
      EXPECT_LE(shell.k_cut, mesh_k_limit(lattice.box / shell.mesh_cells));
      reached = shell.range.high;
    }
    EXPECT_EQ(reached, distances.high);
  }
}

/// The triangle that shares a position in mesh cells with a node, across the periodic edge too.
double share_of(double position, std::int64_t node, std::int64_t cells) {
  return std::max(0.0, 1 - std::abs(std::remainder(position - static_cast<double>(node), cells)));
}

TEST(MpiDeposit, EqualsBruteForce) {
  constexpr std::int64_t kSites = 16;
  constexpr std::int64_t kMesh = 8;
  const Cosmology cosmology;
  const LatticeConfig config{.cells = kSites, .box = 64, .density_file = {}};
  Lattice shared(MPI_COMM_WORLD, cosmology, config);
  Lattice whole(MPI_COMM_SELF, cosmology, config);
  const std::vector<Field> fields = deposit_matter({&shared, {}, 2}, 0.3, kMesh, true);
  const LptFactors lpt = cosmology.lpt(0.3);

  for (std::int64_t x = fields[0].slab().begin; x < fields[0].slab().end; ++x) {
    const std::array<std::int64_t, 3> node{x, (3 * x) % kMesh, kMesh - 1 - x};
    std::array<double, 4> expected{};
    for (std::int64_t site = 0; site < kSites * kSites * kSites; ++site) {
      const std::array<std::int64_t, 3> q{site / kSites / kSites, site / kSites % kSites, site % kSites};
      Vec3f s1;
      Vec3f s2;
      whole.displacements().at(q[0], q[1], q[2], s1, s2);
      double share = 1;
      for (int a = 0; a < 3; ++a)
        share *= share_of(((q[a] + 0.5) * 4 + lpt.d1 * s1[a] + lpt.d2 * s2[a]) / 8, node[a], kMesh);
      expected[0] += share;
      for (int a = 0; a < 3; ++a) expected[a + 1] += share * (lpt.v1 * s1[a] + lpt.v2 * s2[a]);
    }
    EXPECT_NEAR(fields[0].row(node[0], node[1])[node[2]], expected[0], 1e-3);
    for (int f = 1; f < 4; ++f) EXPECT_NEAR(fields[f].row(node[0], node[1])[node[2]], expected[f], 0.3);
  }
}

TEST(Deposit, DoesNotDependOnThreads) {
  // Rounds of this lattice start in mid-plane, so the threads' bands wrap round the mesh.
  const Cosmology cosmology;
  Lattice lattice(MPI_COMM_SELF, cosmology, {.cells = 48, .box = 100, .density_file = {}});
  const auto counts_on = [&](int threads) {
    const int before = omp_get_max_threads();
    omp_set_num_threads(threads);
    const std::vector<Field> fields = deposit_matter({&lattice, {}, 2}, 0, 24, false);
    omp_set_num_threads(before);
    std::vector<float> counts;
    for (int row = 0; row < 24 * 24; ++row)
      std::copy_n(fields[0].row(row / 24, row % 24), 24, std::back_inserter(counts));
    return counts;
  };
  const std::vector<float> counts = counts_on(1);
  EXPECT_NEAR(std::accumulate(counts.begin(), counts.end(), 0.0), 48 * 48 * 48, 0.1);
  for (const int threads : {2, 5, 30}) EXPECT_EQ(counts_on(threads), counts) << threads;
}

struct Sampling {
  std::vector<double> sums;  // for each pixel, of its density at the shell's two ends
  std::int64_t planes = 0;
};

Sampling sample_shell(MPI_Comm comm, const PixelSet& pixels, const Interval& range,
                      std::int64_t largest_slice) {
  const Cosmology cosmology;
  Lattice lattice(comm, cosmology, {.cells = 32, .box = 256, .density_file = {}});
  const Scene scene{&lattice, {10, 20, 250}, 2};
  const Shell shell{.range = range, .k_cut = 0.25, .pixel_mpc = 1, .mesh_cells = 32};
  const std::vector<double> distances{range.low, range.high};
  Sampling sampling{std::vector<double>(pixels.local_size())};
  const auto use = [&](const SnapshotSlice& slice) {
    sampling.planes += slice.z.size();
    const auto add = [&](std::span<const Strip> strips) {
      for (const Strip& strip : strips) {
        for (const double distance : distances) {
          StripSample sample;
          if (!sample_strip(scene, slice, strip, distance, sample)) continue;
          // The 100 shows a sample that is taken twice or never.
          for (int i = 0; i < strip.count; ++i) sampling.sums[strip.offset + i] += 100 + sample.density[i];
        }
      }
    };
    for_each_strip_group(pixels, add, rings_in(scene, slice, distances));
  };
  Snapshot(scene, shell, false).for_each_slice(pixels, use, largest_slice);
  return sampling;
}

TEST(MpiSnapshot, SlicesGiveEachSampleOnceAndOnlyThePlanesCrossed) {
  const PixelSet pixels(MPI_COMM_WORLD, 8, {});
  for (const Interval range : {Interval{20, 30}, {300, 700}}) {
    const Sampling whole = sample_shell(MPI_COMM_SELF, pixels, range, kLargestSlice);
    const Sampling sliced = sample_shell(MPI_COMM_WORLD, pixels, range, std::int64_t{3} * 32 * 32);
    // Values are stored in 16 bits.
    for (std::size_t i = 0; i < whole.sums.size(); ++i) EXPECT_NEAR(sliced.sums[i], whole.sums[i], 2e-3);
    EXPECT_LE(sliced.planes, 2 * range.high / 8 + 2);
  }
}

/// One channel at a point in mesh cells, from a slice's nodes without its repeated edges.
double interpolate(const SnapshotSlice& slice, const Vec3& point, int channel) {
  double sum = 0;
  for (int corner = 0; corner < 8; ++corner) {
    std::array<std::int64_t, 3> node{};
    double share = 1;
    for (int a = 0; a < 3; ++a) {
      node[a] = wrap_index(static_cast<std::int64_t>(std::floor(point[a])) + (corner >> a & 1), slice.cells);
      share *= share_of(point[a], node[a], slice.cells);
    }
    const std::int64_t index = node[0] * slice.strides.x + node[1] * slice.strides.y +
                               wrap_index(node[2] - slice.z.begin, slice.cells);
    sum += share * slice.values[index * slice.channels + channel];
  }
  return slice.scale[channel] * sum;
}

void expect_interpolated(const Scene& scene, const SnapshotSlice& slice, const Strip& strip, double distance,
                         const StripSample& sample) {
  for (int i = 0; i < strip.count; ++i) {
    const Vec3 direction{strip.x[i], strip.y[i], strip.z};
    const Vec3 point = slice.cells / scene.config().box * (scene.observer + distance * direction);
    // Positions are floats, good to 1e-5 of a cell, so values are good to about one step of their 16 bits.
    EXPECT_NEAR(sample.density[i], interpolate(slice, point, 0), slice.scale[0]);
    if (slice.channels == 1) continue;
    const Vec3 momentum{interpolate(slice, point, 1), interpolate(slice, point, 2),
                        interpolate(slice, point, 3)};
    EXPECT_NEAR(sample.momentum[i], dot(direction, momentum),
                slice.scale[1] + slice.scale[2] + slice.scale[3]);
  }
}

TEST(MpiSnapshot, SamplesEqualBruteForceAcrossBoxFaces) {
  constexpr double kDistance = 400;
  const Cosmology cosmology;
  Lattice lattice(MPI_COMM_WORLD, cosmology, {.cells = 72, .box = 288, .density_file = {}});
  const Scene scene{&lattice, {10, 20, 250}, 2};
  const Shell shell{.range = {kDistance, 410}, .k_cut = 0.5, .pixel_mpc = 1, .mesh_cells = 72};
  const PixelSet pixels(MPI_COMM_WORLD, 16, {});
  for (const bool with_momentum : {false, true}) {
    std::atomic<std::int64_t> checked = 0;
    Snapshot(scene, shell, with_momentum).for_each_slice(pixels, [&](const SnapshotSlice& slice) {
      for_each_strip_group(pixels, [&](std::span<const Strip> strips) {
        for (const Strip& strip : strips) {
          StripSample sample;
          if (!sample_strip(scene, slice, strip, kDistance, sample, 10)) continue;
          expect_interpolated(scene, slice, strip, kDistance, sample);
          checked += strip.count;
        }
      });
    });
    EXPECT_EQ(checked, pixels.local_size());
  }
}

TEST(SmallScales, HaveTheirVarianceEverywhereOnTheSky) {
  constexpr std::int64_t kNside = 128;
  const Shell shell{.range = {900, 1100}, .pixel_mpc = 1000 * pixel_side(kNside)};
  // With the pixel window this is a Gaussian of total width `width`, whose variance is 1 / (4 pi width^2).
  constexpr double kSmoothing = 8;
  const double width = std::hypot(kSmoothing, shell.pixel_mpc / std::sqrt(12));
  const SmallScales scales(7, shell, [](double k) { return std::exp(-k * k * kSmoothing * kSmoothing); });
  const PixelSet pixels(MPI_COMM_SELF, kNside, {});
  std::vector<float> values(pixels.local_size());
  for_each_strip_group(pixels, [&](std::span<const Strip> strips) {
    for (const Strip& strip : strips) {
      Strip::Values sheet;
      scales.sample(scales.sheet(1000, 0), StripCharts(strip), sheet);
      std::copy_n(sheet.begin(), strip.count, &values[strip.offset]);
    }
  });
  // Each band holds about 2000 independent patches, so its variance is good to 3%.
  constexpr std::size_t kBands = 6;
  for (std::size_t band = 0; band < kBands; ++band) {
    const auto part = std::span(values).subspan(band * values.size() / kBands, values.size() / kBands);
    double variance = 0;
    for (const float value : part) variance += value * value / static_cast<double>(part.size());
    EXPECT_NEAR(variance * 4 * kPi * width * width, 1, 0.1) << band;
  }
}

}  // namespace
}  // namespace pp
