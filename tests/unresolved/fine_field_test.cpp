#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "libpp/core/random.hpp"
#include "libpp/tiles/endless_field.hpp"
#include "maps/host/lines.hpp"
#include "maps/unresolved/fine_slab.hpp"
#include "maps/unresolved/shells.hpp"
#include "maps/unresolved/site_weight.hpp"

namespace pp {
namespace {

constexpr int kFineLevel = 3;

TEST(SiteWeight, IsNeverNegativeAndHasTheMeanAndBiasAskedFor) {
  const std::vector<SiteGroup> steps = SiteWeight::normal_steps(64, 6);
  Random random(1, Purpose::kPlugin, 0);
  for (int trial = 0; trial < 100; ++trial) {
    const double site_rms = 0.6 * random.uniform();
    const double wanted = 3 * random.uniform() - 1;
    const SiteWeight weight(steps, SiteWeight::law_of(site_rms + 2 * random.uniform(), site_rms), wanted);
    double mean = 0;
    double score = 0;
    for (const SiteGroup& step : steps) {
      ASSERT_GE(weight(step.density), 0);
      mean += step.share * weight(step.density);
      score += step.share * weight(step.density) * step.density;
    }
    EXPECT_NEAR(mean, 1, 1e-9);
    EXPECT_NEAR(score, wanted, 1e-4);
  }
}

TEST(FineChart, AStepInCellsMovesAPointByThoseCells) {
  const Cosmology cosmology;
  const EndlessField source(MPI_COMM_SELF, cosmology, 1);
  Random random(2, Purpose::kPlugin, 0);
  const auto normals = [&] { return Vec3{random.normal(), random.normal(), random.normal()}; };
  for (int trial = 0; trial < 100; ++trial) {
    const Vec3 from = 1000 * normals();
    const Vec3 cells = 0.1 * normals();
    const FineChart chart = FineField::chart_at(source, kFineLevel, norm(from));
    const auto place = [&](const Vec3& point) {
      const Vec3f direction = narrow(1 / norm(point) * point);
      const auto [u, v] = chart.across(direction[0], direction[1], direction[2]);
      return Vec3{chart.depth(norm(point)), u, v};
    };
    EXPECT_LT(norm(place(from + chart.step_from(from, cells)) - place(from) - cells), 2e-3);
  }
}

// Early on the moves are linear. A whole period in depth keeps the modes across it, whose amplitudes are
// fixed.
TEST(MovedFine, HasThePowerThatTheMeshesLackTimesTheBiasSquared) {
  constexpr int kCells = FineField::kCells;
  constexpr double kRedshift = 100, kBias = 8, kWidth = 2;  // the last in cells
  const Cosmology cosmology;
  const EndlessField source(MPI_COMM_SELF, cosmology, 1);
  const FineField fine(source, kFineLevel);
  const FineChart chart = FineField::chart_at(source, kFineLevel, 5000);
  const FineField::Law matter = fine.matter_law(kRedshift);
  const MovedFine moved(chart, chart.range, {matter, fine.law_of(1e6, kBias, kRedshift), matter});
  Plane plane(kCells);
  for (const auto& [law, bias] : {std::pair{0, 1.0}, {1, kBias}}) {
    moved.average(law, chart.range, plane);
    PlaneFft(kCells).forward(plane.modes());
    EXPECT_NEAR(plane.modes()[0].real() / (kCells * kCells), 1, 1e-3);
    double found = 0;
    double expected = 0;
    for (int u = 0; u < kCells; ++u) {
      for (int v = 1; v < kCells / 2; ++v) {
        const double k = 2 * kPi / kCells * std::hypot(std::min(u, kCells - u), v);
        const double window = std::exp(-k * k * kWidth * kWidth);
        found += window * std::norm(plane.modes(u)[v]) / std::pow(kCells, 4);
        expected += window * (1 - std::pow(mesh_taper(8 * k), 2)) * cosmology.power()(k / fine.cell());
      }
    }
    expected *= std::pow(bias * cosmology.growth(kRedshift), 2) / std::pow(kCells * fine.cell(), 3);
    // The deposit and the finest smoothing take 3% at these wavenumbers.
    EXPECT_NEAR(found / expected, 0.97, 0.04) << bias;
  }
}

TEST(Shell, BlursItsMeshesByTheFineFieldsMoves) {
  const Cosmology cosmology;
  const EndlessField source(MPI_COMM_SELF, cosmology, 1);
  const double distance = cosmology.distance(4);
  const Shell shell = plan_shells(source, [](double) { return 8; }, 8192, {distance, distance + 1}).front();
  const FineField fine(source, shell.level);
  const FineField::Law law = fine.law_of(1e6, 1, shell.z);
  const std::span moves(law.moves[1], std::size_t{FineField::kCells} * FineField::kCells * FineField::kCells);
  const double squares = std::inner_product(moves.begin(), moves.end(), moves.begin(), 0.0);
  const double rms =
      fine.cell() * law.cells_per_move * std::sqrt(squares / static_cast<double>(moves.size()));
  // The cube has few of its longest waves.
  EXPECT_NEAR(shell.fine_move / rms, 1, 0.05);
}

// Halos of 5e12 Msun have a Lagrangian radius of 3.1 Mpc, and at z = 1 a bias of 1.8.
TEST(Shell, SharpensTheMeshOfHalosAsTheBiasOfPeaksRises) {
  constexpr double kWave = 0.1;
  const Cosmology cosmology;
  const EndlessField source(MPI_COMM_SELF, cosmology, 1);
  const auto rise_at = [&](double z, double cell) {
    const double distance = cosmology.distance(z);
    const Shell shell =
        plan_shells(source, [&](double) { return cell; }, 8192, {distance, distance + 1}).front();
    return shell.peaks_window(kWave) / shell.mesh_window(kWave) - 1;
  };
  // The rounding and the finite difference each change it by up to 15%.
  EXPECT_NEAR(rise_at(1, 8), 0.75 * std::pow(3.1 * kWave, 2) / 1.8, 0.01);
  EXPECT_EQ(rise_at(4, 16), 0);
}

TEST(Channels, FindTheFirstAboveAFrequencyAcrossGaps) {
  Random random(1, Purpose::kPlugin, 0);
  std::vector<MapInfo> maps(50);
  double end = 10;
  for (MapInfo& map : maps) {
    map.low_ghz = end + (random.uniform() < 0.1 ? 20 : 0);
    end = map.high_ghz = map.low_ghz + std::pow(random.uniform(), 4);
  }
  const Channels channels(maps);
  for (const MapInfo& map : maps) {
    for (const double ghz : {map.low_ghz, map.high_ghz, 1.2 * end * random.uniform()}) {
      EXPECT_EQ(channels.first_above(ghz),
                std::ranges::count_if(maps, [&](const MapInfo& one) { return one.high_ghz <= ghz; }));
    }
  }
}

TEST(Channels, KeepALinesFluxAndItsWidth) {
  std::vector<MapInfo> channels(400);
  for (std::size_t i = 0; i < channels.size(); ++i) {
    channels[i].low_ghz = 28 + 0.01 * static_cast<double>(i);
    channels[i].high_ghz = 28 + 0.01 * static_cast<double>(i + 1);
  }
  for (const double width : {0.0, 1e-5, 1e-3, 1e-2}) {
    double flux = 0;
    double variance = 0;
    Channels(channels).spread(30.005, width, [&](std::size_t i, double per_ghz) {
      flux += 0.01 * per_ghz;
      variance += 0.01 * per_ghz * std::pow(channels[i].low_ghz - 30, 2);
    });
    EXPECT_NEAR(flux, 1, 1e-9);
    // A channel's own width adds up to a twelfth of its square.
    EXPECT_NEAR(variance, std::pow(30.005 * width, 2), 1e-5 + 1e-3 * variance);
  }
}

}  // namespace
}  // namespace pp
