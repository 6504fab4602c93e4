#include "libpp/lightcone/lightcone.hpp"

#include <map>
#include <set>

#include "libpp/lightcone/replicas.hpp"
#include "tests/halos/support.hpp"

namespace pp::test {
namespace {

struct ConeRun {
  explicit ConeRun(double z_max, bool matched = true) {
    config.z_max = z_max;
    halo_config.abundance_match = matched;
    halo_config.filter_count = 8;
  }

  Halos halos() {
    Lattice field(comm, paper_cosmology(), lattice);
    Monitor quiet;
    lightcone = std::make_unique<Lightcone>(field, halo_config, config, margin, quiet);
    Halos found;
    // Backwards, since pieces must not depend on each other.
    for (std::int64_t piece = lightcone->piece_count(); piece-- > 0;)
      lightcone->stream_piece(piece, append_to(found));
    return gathered(comm, found);
  }

  LatticeConfig lattice = lattice_of(64, 192);
  HaloConfig halo_config;
  LightconeConfig config;
  ConeMargin margin;
  MPI_Comm comm = MPI_COMM_WORLD;
  std::unique_ptr<Lightcone> lightcone;
};

template <class Predicate>
Halos those(Halos halos, const Predicate& keep) {
  std::erase_if(halos, [&](const Halo& halo) { return !keep(halo); });
  return halos;
}

Halos in_shell(const Halos& halos, double z_min, double z_max) {
  return those(halos, [&](const Halo& halo) { return halo.redshift >= z_min && halo.redshift < z_max; });
}

double volume_within(double z) { return 4 * kPi / 3 * std::pow(paper_cosmology().distance(z), 3); }

/// The count in a shell, for a density that depends on redshift.
double expected_in_shell(double z_min, double z_max, const std::function<double(double)>& density) {
  double count = 0;
  for (int i = 0; i < 10; ++i) {
    const auto z = [&](double step) { return std::lerp(z_min, z_max, step / 10); };
    count += (volume_within(z(i + 1)) - volume_within(z(i))) * density(z(i + 0.5));
  }
  return count;
}

/// Every site of the replicas near the observer, with the volume that it has at its own distance.
std::vector<Patch> unrolled_patches(const ConeRun& run, double reach) {
  Lattice lattice(MPI_COMM_SELF, paper_cosmology(), run.lattice);
  Monitor quiet;
  const SiteSet set = Search(lattice, run.halo_config, {1, 1e9}, quiet).run();
  const auto cells = static_cast<int>(run.lattice.cells);
  std::vector<Patch> patches;
  for_each_site({0, 7}, 7, [&](int i, int j, int k) {
    for (const Site& site : set.sites) {
      const Cell cell{site.cell[0] + (i - 3) * cells, site.cell[1] + (j - 3) * cells,
                      site.cell[2] + (k - 3) * cells};
      const double distance =
          norm(run.lattice.cell_size() * Vec3{cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5} -
               run.config.observer_in(run.lattice.box));
      const float epoch = epoch_of(paper_cosmology(), paper_cosmology().redshift_at(distance));
      if (distance < reach && epoch <= site.earliest)
        patches.push_back({cell, set.step_at(site, epoch).volume_at(epoch)});
    }
  });
  return patches;
}

TEST(MpiLightcone, EqualsBruteForceAcrossReplicas) {
  ConeRun run(0.035, false);
  run.lattice = lattice_of(32, 80);
  run.config.observer = {{3, 71, 40}};
  std::map<std::int64_t, double> masses;
  for (const Halo& halo : run.halos()) ASSERT_TRUE(masses.emplace(halo.id, halo.mass).second);

  const std::vector<Patch> patches = unrolled_patches(run, 230);
  const std::vector<double> volumes = brute_force_exclusion(patches, Exclusion::kBinaryII, 1 << 20);
  std::size_t matched = 0;
  for (std::size_t i = 0; i < patches.size(); ++i) {
    const auto found = masses.find(lightcone_id(patches[i].cell));
    if (found != masses.end()) {
      EXPECT_NEAR(volumes[i] * cell_mass(paper_cosmology(), run.lattice) / found->second, 1, 1e-3);
      ++matched;
    } else if (squared_distance(patches[i].cell, {1, 28, 16}) < 50 * 50) {  // too near to have moved out
      EXPECT_EQ(volumes[i], 0);
    }
  }
  EXPECT_EQ(matched, masses.size());
  EXPECT_GT(matched, 500);
}

TEST(Lightcone, ASitesHistoryIsItsPatchInEveryBox) {
  Lattice lattice(MPI_COMM_SELF, paper_cosmology(), lattice_of(48, 72));
  Monitor quiet;
  const HaloConfig config;
  const SiteSet histories = Search(lattice, config, {1, 1e9}, quiet).run();
  for (const float epoch : {1.F, 1.13F, 1.6F, 2.2F}) {
    const SiteSet box = Search(lattice, config, {epoch, epoch}, quiet).run();
    std::map<Cell, std::pair<float, Vec3f>> expected;
    std::map<Cell, std::pair<float, Vec3f>> found;
    for (const Site& site : box.sites) expected[site.cell] = {site.volume, box.steps_of(site)[0].s1};
    for (const Site& site : histories.sites) {
      const Step& step = histories.step_at(site, epoch);
      if (site.earliest >= epoch) found[site.cell] = {step.volume_at(epoch), step.s1};
    }
    EXPECT_GT(expected.size(), 20);
    EXPECT_TRUE(found == expected) << epoch;
  }
}

TEST(Lightcone, AThinShellHasTheMassFunctionOfABoxAndEvenOctants) {
  ConeRun run(0.82, false);
  run.config.z_min = 0.78;
  run.config.observer = {{10, 50, 130}};
  const Halos shell = run.halos();
  const Halos box = BoxRun{run.lattice, 0.8, run.halo_config}.halos();
  const double boxes = (volume_within(0.82) - volume_within(0.78)) / std::pow(run.lattice.box, 3);
  for (const double cells : {0, 50, 100}) {
    const double mass = cells * cell_mass(paper_cosmology(), run.lattice) + 1;
    const double count = count_above(box, mass);
    // Only the few halos that cross the mass within the shell can differ.
    EXPECT_NEAR(count_above(shell, mass) / boxes, count, 0.4 * std::sqrt(count)) << cells;
    EXPECT_NEAR(run.lightcone->abundance_above(mass, 0.8) * std::pow(192, 3), count, 0.4 * std::sqrt(count))
        << cells;
  }
  std::array<double, 8> octants{};
  for (const Halo& halo : shell)
    ++octants[4 * (halo.position[0] > 0) + 2 * (halo.position[1] > 0) + (halo.position[2] > 0)];
  const double mean = static_cast<double>(shell.size()) / 8;
  EXPECT_THAT(octants, testing::Each(testing::DoubleNear(mean, 4 * std::sqrt(mean))));
}

TEST(Lightcone, MatchedShellsFollowTinker) {
  ConeRun run(1.2);
  run.lattice = lattice_of(128, 256);
  run.config.cone = {{1, 2, 3}, 20};
  const double sky_share = (1 - std::cos(20 * kDegree)) / 2;
  const Halos halos = run.halos();
  for (int step = 1; step < 6; ++step) {
    const double z = 0.2 * step;
    const Halos shell = in_shell(halos, z, z + 0.2);
    const auto expect_count = [&](double mass, const auto& source) {
      const double expected = sky_share * expected_in_shell(z, z + 0.2, [&](double at) {
                                return source.abundance_above(mass, at);
                              });
      EXPECT_NEAR(count_above(shell, mass), expected, 0.02 * expected + 3 * std::sqrt(expected))
          << z << ' ' << mass;
    };
    for (const double cells : {100, 200})
      expect_count(cells * cell_mass(paper_cosmology(), run.lattice), paper_cosmology());
    for (const double cells : {1, 35, 45})
      expect_count(cells * cell_mass(paper_cosmology(), run.lattice), *run.lightcone);
  }
  const FinderEstimate estimate =
      estimate_lightcone(paper_cosmology(), run.lattice, run.halo_config, run.config, 1);
  EXPECT_NEAR(estimate.halos / static_cast<double>(halos.size()), 1, 0.15);
}

TEST(MpiLightcone, AdjoiningRangesAndRanksGiveTheSameHalos) {
  ConeRun whole(0.4);
  whole.comm = MPI_COMM_SELF;
  whole.config.z_min = 0.2;
  whole.config.cone.radius_deg = 40;
  const Halos halos = whole.halos();
  for (const auto& [z_min, z_max] : {std::pair{0.2, 0.31}, {0.31, 0.4}}) {
    ConeRun part(z_max);
    part.config.z_min = z_min;
    part.config.cone.radius_deg = 40;
    expect_same(part.halos(), in_shell(halos, z_min, z_max));
    EXPECT_EQ(part.lightcone->abundance_above(1e12, 0.3), whole.lightcone->abundance_above(1e12, 0.3));
  }
  for (const Halo& halo : halos) {
    ASSERT_EQ(halo.redshift, static_cast<float>(paper_cosmology().redshift_at(norm(widen(halo.position)))));
    ASSERT_GE(halo.id, 0);
  }
}

TEST(Lightcone, AConeIsPartOfTheFullSky) {
  ConeRun run(0.25);
  const Halos sky = run.halos();
  run.config.cone = {{-1, 0.3, 0.2}, 5};
  expect_same(run.halos(),
              those(sky, [&](const Halo& halo) { return run.config.cone.contains(widen(halo.position)); }));
  run.margin = {30, 0.02};
  expect_same(run.halos(), those(sky, [&](const Halo& halo) {
                return run.config.cone.widened(0.02).touches(widen(halo.position), 30);
              }));
}

TEST(MpiLightcone, AConeMayHaveNoHalos) {
  ConeRun early(21);
  early.lattice = lattice_of(16, 200);
  early.config.z_min = 20;
  EXPECT_TRUE(early.halos().empty());
  EXPECT_EQ(early.lightcone->abundance_above(1e12, 20.5), 0);
  ConeRun narrow(0.01);
  narrow.lattice = lattice_of(32, 64);
  narrow.config.cone.radius_deg = 1e-3;
  EXPECT_TRUE(narrow.halos().empty());
}

TEST(Lightcone, TheObserverMayBeInsideAHalo) {
  ConeRun run(0.02, false);
  const Halos box = BoxRun{run.lattice, 0, run.halo_config}.halos();
  const Halo home =
      *std::max_element(box.begin(), box.end(), [](auto& a, auto& b) { return a.mass < b.mass; });
  run.config.observer = widen(home.position);
  const Halos here = those(run.halos(), [](const Halo& halo) { return norm(widen(halo.position)) < 0.1; });
  ASSERT_EQ(here.size(), 1);
  EXPECT_NEAR(here[0].mass / home.mass, 1, 0.02);
  EXPECT_LT(norm(widen(here[0].velocity) - widen(home.velocity)), 5);
}

TEST(Lightcone, IdsStayDistinctToTheEdgeOfTheirRange) {
  std::set<std::int64_t> ids;
  const std::array<std::int32_t, 4> edges{-kFarthestCell, -1, 0, kFarthestCell - 1};
  for_each_site({0, 4}, 4, [&](auto i, auto j, auto k) {
    ids.insert(lightcone_id({edges[i], edges[j], edges[k]}));
  });
  EXPECT_EQ(ids.size(), 64);
  EXPECT_EQ(*ids.begin(), 0);
}

TEST(Lightcone, RefusesImpossibleGeometry) {
  const auto refuses = [](const std::function<void(ConeRun&)>& change, const std::string& cause) {
    ConeRun run(4);
    change(run);
    expect_refusal([&] { run.halos(); }, cause);
  };
  refuses([](ConeRun& run) { run.config.z_min = 4; }, "lightcone.z_max");
  refuses([](ConeRun& run) { run.config.observer = {{1, 1, 200}}; }, "lightcone.observer");
  refuses([](ConeRun& run) { run.config.cone.direction = {}; }, "lightcone.direction");
  refuses([](ConeRun& run) { run.config.cone.radius_deg = 0; }, "lightcone.radius_deg");
  refuses([](ConeRun& run) { run.lattice.box = 0.1; }, "unique IDs");
  refuses([](ConeRun& run) { run.lattice.box = 5; }, "would repeat");
}

}  // namespace
}  // namespace pp::test
