#include <omp.h>

#include "tests/halos/support.hpp"

namespace pp::test {
namespace {

/// N(>M) over Tinker et al. (2008).
double tinker_ratio(const BoxRun& run, const Halos& halos, double cells) {
  const double mass = cells * cell_mass(*run.cosmology, run.lattice);
  return count_above(halos, mass) / std::pow(run.lattice.box, 3) /
         run.cosmology->abundance_above(mass, run.z);
}

TEST(Box, RawMassFunctionIsNearTinker) {
  for (const double z : {0.0, 1.0}) {
    BoxRun run{lattice_of(144, 288), z};
    run.lattice.fixed_amplitude = true;
    EXPECT_THAT(tinker_ratio(run, run.halos(), 100), testing::AllOf(testing::Gt(0.85), testing::Lt(1.2)))
        << z;
  }
}

TEST(Box, OtherCosmologiesStayNearTinker) {
  for (const CosmologyParameters& parameters :
       {CosmologyParameters{.omega_m = 0.2, .sigma8 = 0.9},
        CosmologyParameters{.omega_m = 0.35, .sigma8 = 0.7, .w0 = -0.9}}) {
    const Cosmology cosmology(parameters);
    const BoxRun run{.lattice = lattice_of(96, 192), .cosmology = &cosmology};
    EXPECT_NEAR(tinker_ratio(run, run.halos(), 100), 1, 0.25) << parameters.omega_m;
  }
}

TEST(Box, ATinyEarlyBoxHasHalos) {
  const Halos halos = BoxRun{lattice_of(128, 6.43), 10.6}.halos();
  EXPECT_GT(halos.size(), 5);
  for (const Halo& halo : halos) {
    EXPECT_THAT(halo.position, testing::Each(testing::AllOf(testing::Ge(0), testing::Lt(6.43))));
    EXPECT_GT(halo.delta * paper_cosmology().growth(10.6), 1.68);
  }
}

// The mean of delta = A exp(-r^2 / 2 s^2) within r is known, and a sphere collapses to a point at 1.675
// today.
TEST(MpiBox, ASphericalPeakGivesTheSphereThatReachesTheBarrier) {
  constexpr double kWidth = 10;
  constexpr double kHeight = 6;
  const auto total = [](double r) {
    const double x = r / kWidth;
    return kHeight * std::pow(2 * kPi, 1.5) * std::pow(kWidth, 3) *
           (std::erf(x / std::sqrt(2)) - std::sqrt(2 / kPi) * x * std::exp(-x * x / 2));
  };
  const double mean = total(1e3) / std::pow(128, 3);
  const Vec3 centre{1, 127, 65};
  const FieldFile file(lattice_of(64, 128), [&](const Vec3& q) {
    const Vec3 d = q - centre;
    const double r = std::hypot(std::remainder(d[0], 128), std::remainder(d[1], 128), d[2]);
    return kHeight * std::exp(-r * r / (2 * kWidth * kWidth)) - mean;
  });
  BoxRun run{file.config()};
  run.config.freeze_out = {{1e-3, 1e-3, 1e-3}};
  run.config.filter_count = 1;  // the sphere must grow from 3.5 cells to 11, far past the first buffer
  const Halos halos = run.halos();
  ASSERT_EQ(halos.size(), 1);
  const double radius = paper_cosmology().lagrangian_radius(halos[0].mass);
  EXPECT_NEAR(total(radius) / (4 * kPi / 3 * std::pow(radius, 3)) - mean, 1.675, 0.005);
  EXPECT_LT(norm(widen(halos[0].position) - centre), 1e-2);
  EXPECT_LT(halos[0].ellipticity, 1e-3);
}

TEST(MpiBox, RefusesAHaloThatSpansTheBox) {
  const FieldFile file(lattice_of(16, 16), [](const Vec3& q) {
    return norm(q - Vec3{8.5, 8.5, 8.5}) < 0.1 ? 16380 : -4;
  });
  expect_refusal([&] { BoxRun{file.config()}.halos(); }, "spans the whole box");
}

TEST(MpiBox, DoesNotDependOnRanksThreadsOrTiles) {
  BoxRun run{lattice_of(66, 132)};
  run.config.filter_count = 6;
  run.config.abundance_match = true;
  run.config.tile_cells = 7;
  const Halos shared = run.halos();
  run.comm = MPI_COMM_SELF;
  run.config.tile_cells = 100;
  const int threads = omp_get_max_threads();
  omp_set_num_threads(size_of(MPI_COMM_WORLD) == 1 ? threads + 1 : 1);
  expect_same(shared, run.halos());
  omp_set_num_threads(threads);
}

// The box is smaller than the largest filter, and on 7 ranks some slabs and domains are one cell thick.
TEST(MpiBox, SmallLatticesWorkOnAnyRanks) {
  for (const BoxRun& run : {BoxRun{lattice_of(32, 30)}, BoxRun{lattice_of(8, 16, 4)}}) {
    const Halos halos = run.halos();
    Halos alone;
    if (rank_of(MPI_COMM_WORLD) == 0) alone = BoxRun{.lattice = run.lattice, .comm = MPI_COMM_SELF}.halos();
    expect_same(halos, gathered(MPI_COMM_WORLD, alone));
  }
}

TEST(MpiBox, AWrittenFieldGivesTheSameHalos) {
  const BoxRun generated;
  const FieldFile file(generated.lattice, [](const Vec3&) { return 0; });
  Lattice(MPI_COMM_WORLD, paper_cosmology(), generated.lattice).write_density(file.config().density_file);
  expect_same(BoxRun{file.config()}.halos(), generated.halos(), 1e-3);
}

TEST(Box, EachChoiceHasThePapersEffect) {
  const BoxRun standard{lattice_of(64, 128)};
  const auto with = [&](const std::function<void(HaloConfig&)>& change) {
    BoxRun run = standard;
    change(run.config);
    return run.halos();
  };
  const auto mass = [](const Halos& halos) {
    return std::accumulate(halos.begin(), halos.end(), 0.0,
                           [](double sum, const Halo& halo) { return sum + halo.mass; });
  };
  const Halos halos = standard.halos();
  EXPECT_GT(mass(with([](auto& c) { c.exclusion = Exclusion::kHalf; })), mass(halos));
  EXPECT_GT(mass(with([](auto& c) { c.freeze_out = {{0.171, 0.171, 0.171}}; })), mass(halos));
  EXPECT_LT(mass(with([](auto& c) { c.threshold = 3; })), mass(halos));
  EXPECT_NEAR(mass(with([](auto& c) { c.start_radius = 0; })) / mass(halos), 1, 0.02);
  EXPECT_NEAR(mass(with([](auto& c) { c.filter_shape = FilterShape::kGaussian; })) / mass(halos), 1, 0.15);
  EXPECT_NEAR(mass(with([](auto& c) { c.filter_shape = FilterShape::kSharpK; })) / mass(halos), 1, 0.25);
  // At first order the velocity is a H f times the displacement; f = omega_m^0.55 to 1%.
  for (const Halo& halo : with([](auto& c) { c.lpt_order = 1; })) {
    const double moved = std::remainder(halo.position[0] - halo.initial[0], 128);
    EXPECT_NEAR(halo.velocity[0], 69.5 * std::pow(0.285, 0.55) * moved,
                0.01 + 0.01 * std::fabs(halo.velocity[0]));
  }
}

/// Saves at every chance, and keeps each save.
struct Recorder : Monitor {
  bool wants_checkpoint() override { return true; }
  void save(const std::string&, std::span<const std::byte> bytes) override {
    saves.emplace_back(bytes.begin(), bytes.end());
  }
  std::optional<std::vector<std::byte>> load(const std::string&) override { return resume_from; }

  std::vector<std::vector<std::byte>> saves;
  std::optional<std::vector<std::byte>> resume_from;
};

TEST(MpiBox, ResumesFromEveryCheckpointWithoutRepeatingWork) {
  BoxRun run{lattice_of(24, 48)};
  run.config.filter_count = 2;
  run.config.tile_cells = 6;
  Recorder whole;
  const Halos halos = run.halos(whole);
  ASSERT_GE(whole.saves.size(), 7);
  for (std::size_t done = 1; done <= whole.saves.size(); ++done) {
    Recorder resumed;
    resumed.resume_from = whole.saves[done - 1];
    expect_same(run.halos(resumed), halos);
    EXPECT_EQ(resumed.saves.size(), whole.saves.size() - done);
  }
  Recorder damaged;
  damaged.resume_from = std::vector(whole.saves[0].begin(), whole.saves[0].end() - 1);
  EXPECT_THROW(run.halos(damaged), Error);
}

TEST(Box, EstimateAndIndicesHoldAtFullSize) {
  // Common halos, and rare ones.
  for (const BoxRun& run : {BoxRun{lattice_of(64, 128)}, BoxRun{lattice_of(128, 512), 1}}) {
    const double expected = estimate_box(paper_cosmology(), run.lattice, {}, run.z, 1).halos;
    EXPECT_NEAR(expected / static_cast<double>(run.halos().size()), 1, 0.15) << run.z;
  }
  const FinderEstimate huge = estimate_box(paper_cosmology(), lattice_of(6144, 7700), {}, 0, 128);
  EXPECT_THAT(128 * huge.peak_bytes / std::pow(6144, 3), testing::AllOf(testing::Gt(12), testing::Lt(30)));
  // The copies that exclusion needs must shrink with the domains, or more nodes would not help.
  const auto on_lightcone = [](int ranks) {
    return estimate_lightcone(paper_cosmology(), lattice_of(6144, 7700), {}, {}, ranks).peak_bytes;
  };
  EXPECT_LT(on_lightcone(1024), 0.5 * on_lightcone(256));
  EXPECT_EQ(site_index({6143, 6143, 6143}, 6144), 231'928'233'983);
}

TEST(Box, RefusesImpossibleChoices) {
  const auto refuses = [](auto HaloConfig::*member, auto value, const std::string& key) {
    HaloConfig config;
    config.*member = value;
    expect_refusal([&] { validate(config); }, "halos." + key);
  };
  refuses(&HaloConfig::filter_count, -1, "filter_count");
  refuses(&HaloConfig::threshold, std::nan(""), "threshold");
  refuses(&HaloConfig::freeze_out, std::array{0.171, 0.171, 0.0}, "freeze_out");
  refuses(&HaloConfig::lpt_order, 3, "lpt_order");
  expect_refusal([] { BoxRun{.z = -0.5}.halos(); }, "halos.redshift");
}

}  // namespace
}  // namespace pp::test
