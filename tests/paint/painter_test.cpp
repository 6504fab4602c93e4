#include <healpix_base.h>
#include <omp.h>

#include <algorithm>

#include "libpp/core/random.hpp"
#include "tests/plugins/support.hpp"

namespace pp::test {
namespace {

const std::vector<Vec3> kAwkward{{0, 0, 1}, {0, 0, -1},         {1e-3, 2e-3, 1},
                                 {1, 0, 0}, {1, -1e-4, 0.8944}, {-0.3, 0.2, -0.9}};

Halo halo_away(double distance, const Vec3& direction = kAwkward.back()) {
  Halo halo = halo_at(1e14, cosmology().redshift_at(distance), direction);
  halo.position = narrow(distance / norm(direction) * direction);
  return halo;
}

/// A uniform ball's column, integrated over the sky.
double ball_integral(double radius, double distance) {
  if (distance == 0) return 4 * kPi * radius;
  const double ratio = (radius + distance) / std::abs(radius - distance);
  return 2 * kPi * (radius + (radius * radius - distance * distance) / (2 * distance) * std::log(ratio));
}

/// Near and far, about a direction.
std::vector<Halo> some_halos(int count, const Vec3& centre, double spread) {
  std::vector<Halo> halos;
  for (int i = 0; i < count; ++i) {
    Random random(3, Purpose::kPlugin, i);
    const Vec3 direction = centre + spread * Vec3{random.normal(), random.normal(), random.normal()};
    const double z = i % 50 == 0 ? 0.01 : 0.1 + 0.1 * random.uniform();
    halos.push_back(halo_at(1e14 * (1 + random.uniform()), z, direction, i));
    halos.back().velocity = {300, -200, 100};
  }
  return halos;
}

std::vector<Plugin> mixed_plugins() { return {load("tsz"), load("cib"), load("ksz", {}, context(true))}; }

void expect_same_pixels(const Painting& part, const Painting& whole, std::size_t map, std::size_t whole_map) {
  std::int64_t different = 0;
  each_pixel(part.pixels, [&](std::int64_t i, std::int64_t pixel, const Vec3&) {
    different += part.maps[map].values[i] == whole.maps[whole_map].values[pixel] ? 0 : 1;
  });
  EXPECT_EQ(different, 0) << part.maps[map].info.name;
}

TEST(MpiPainter, KeepsTheIntegralAtEveryNsideAndPlace) {
  for (const int nside : {1, 2, 5, 64, 256}) {
    for (const double beam : {0.0, 40.0}) {
      Painting painting({load("ball")}, nside, {}, beam);
      for (const double distance : {0.0, 1.0, 2.5, 30.0, 300.0, 3000.0}) {
        std::ranges::fill(painting.maps[0].values, 0);
        std::vector<Halo> halos;
        halos.reserve(std::size(kAwkward));
        for (const Vec3& direction : kAwkward) halos.push_back(halo_away(distance, direction));
        EXPECT_RELATIVE(painting.add(halos).integral(), 6 * ball_integral(2, distance), 2e-5)
            << nside << " " << distance;
      }
    }
  }
}

TEST(MpiPainter, CompensatedHalosAddNothing) {
  for (const int nside : {8, 256}) {
    for (const double z : {0.001, 0.02, 0.3}) {
      Painting painting({load("kappa", {}, context(true)), load("kappa")}, nside);
      for (const Vec3& direction : kAwkward) painting.add({halo_at(1e15, z, direction)});
      EXPECT_NEAR(painting.integral(0) / painting.integral(1), 0, 1e-6);
    }
  }
}

TEST(Painter, IntegratesCuspsStepsAndBothSigns) {
  const double volume = 4 * kPi / 3 * 8;
  const std::vector<std::pair<Settings, double>> cases{{{{"slope", -2.5}}, 8 * kPi * std::sqrt(2)},
                                                       {{{"filled", 0.61}}, volume * std::pow(0.61, 3)},
                                                       {{{"slope", -1.0}, {"level", 1.0}}, 8 * kPi - volume},
                                                       {{{"level", 3.0}}, -2 * volume},
                                                       {{{"step_mass", 0.99e14}}, volume}};
  for (const auto& [settings, sum] : cases) {
    Painting painting({load("ball", settings)}, 2048, {kAwkward.back(), 1});
    EXPECT_RELATIVE(painting.add({halo_away(1000)}).integral(), sum / 1e6, 1e-4) << settings.begin()->first;
  }
  EXPECT_EQ(Painting({load("ball", {{"step_mass", 1.01e14}})}, 64).add({halo_away(1000)}).integral(), 0);
}

TEST(Painter, AnObserverInsideABallSeesTheWayOut) {
  Painting painting({load("ball")}, 32);
  painting.add({halo_away(1.2)});
  each_pixel(painting.pixels, [&](std::int64_t i, std::int64_t, const Vec3& direction) {
    const double along = 1.2 * std::cos(angle_between(direction, kAwkward.back()));
    ASSERT_NEAR(painting.maps[0].values[i], along + std::sqrt(4 - 1.44 + along * along), 0.01);
  });
}

TEST(Painter, ASmallSourceFillsThePixelThatHoldsIt) {
  const Healpix_Base2 base(64, RING, SET_NSIDE);
  for (const Vec3& direction : kAwkward) {
    const Halo halo = halo_at(1e13, 1, direction);
    Painting painting({load("tsz"), load("counts")}, 64);
    painting.add({halo});
    const int64 pixel = base.vec2pix(vec3(halo.position[0], halo.position[1], halo.position[2]));
    for (const int map : {0, 1}) {
      EXPECT_RELATIVE(painting.maps[map].values[pixel] * painting.pixels.pixel_area(), painting.integral(map),
                      1e-9);
    }
  }
}

TEST(Painter, ACoarsePixelLosesNoFaintSource) {
  std::vector<Halo> halos(200000, halo_at(1e12, 4));
  halos[0] = halo_at(1e12, 1e-4);
  const Plugin cib = load("cib", {{"satellites", false}});
  const double wanted =
      cib.halo_response(1e12, halos[0].redshift).mean[0] + 199999 * cib.halo_response(1e12, 4).mean[0];
  EXPECT_RELATIVE(Painting({cib}, 1).add(halos).integral(), wanted, 1e-6);
}

TEST(MpiPainter, APatchOnAnyRanksIsTheFullSkyBitForBit) {
  for (const Vec3& centre : {Vec3{1, 0, 0.1}, Vec3{0.05, 0, -1}}) {
    for (const double beam : {0.0, 30.0}) {
      const std::vector<Halo> halos = some_halos(200, centre, 0.1);
      Painting whole(mixed_plugins(), 256, {}, beam, MPI_COMM_SELF);
      Painting patch(mixed_plugins(), 256, {centre, 5}, beam);
      whole.add(halos);
      patch.add(halos);
      for (std::size_t map = 0; map < patch.maps.size(); ++map) expect_same_pixels(patch, whole, map, map);
    }
  }
}

TEST(Painter, AHaloOverThousandsOfRingsKeepsItsIntegralAndItsPixelsInACone) {
  constexpr int kNside = 1024;
  const std::vector<Halo> halos{halo_at(1e15, 0.001, {1, -0.05, 0.2})};
  Painting whole({load("kappa")}, kNside);
  EXPECT_RELATIVE(whole.add(halos).integral(), Painting({load("kappa")}, 64).add(halos).integral(), 1e-4);
  for (const Vec3& axis : {Vec3{1, 0.01, 0.5}, {0.5, -1, 0}, {0, 0.01, 1}}) {
    Painting part({load("kappa")}, kNside, {axis, 3});
    part.add(halos);
    expect_same_pixels(part, whole, 0, 0);
    EXPECT_GT(part.integral(), 0);
  }
}

TEST(Painter, DoesNotDependOnThreadsOrOtherPlugins) {
  const std::vector<Halo> halos = some_halos(1000, {0, 1, 0}, 0.05);
  const int threads = omp_get_max_threads();
  omp_set_num_threads(1);
  Painting all(mixed_plugins(), 256);
  all.add(halos);
  omp_set_num_threads(3);
  const std::vector<std::size_t> first_maps{0, 1, 4};
  for (std::size_t plugin = 0; plugin < 3; ++plugin) {
    expect_same_pixels(Painting({all.plugins[plugin]}, 256).add(halos), all, 0, first_maps[plugin]);
  }
  omp_set_num_threads(threads);
}

TEST(Painter, NoSignalLiesBeyondItsReach) {
  for (const double beam : {0.0, 10.0}) {
    Painting painting(mixed_plugins(), 1024, {kAwkward.back(), 4}, beam);
    Halo halo = halo_at(1e15, 0.1, kAwkward.back());
    halo.velocity = {0, 0, 100};
    painting.add({halo});
    const ConeMargin reach = painting.painter.reach(1e15);
    double farthest = 0;
    each_pixel(painting.pixels, [&](std::int64_t i, std::int64_t, const Vec3& direction) {
      const bool lit =
          std::ranges::any_of(painting.maps, [&](const SkyMap& map) { return map.values[i] != 0; });
      if (lit) farthest = std::max(farthest, angle_between(direction, kAwkward.back()));
    });
    const double bound = reach.radians + reach.mpc / cosmology().distance(0.1);
    EXPECT_LT(farthest, bound);
    EXPECT_GT(farthest, bound / 2);
  }
}

TEST(MpiPainter, ListsWhatTheFluxCutTakesAway) {
  const std::vector<Halo> halos = some_halos(300, {1, 0, 0}, 0.1);
  Painting painting({load("tsz"), load("cib"), load("cib", {{"flux_cut_jy", 0.01}})}, 128, {{1, 0, 0}, 8});
  double listed = 0;
  painting.painter.list_sources(0.01, [&](std::size_t plugin, std::span<const BrightSource> sources) {
    EXPECT_TRUE(plugin == 1 || (plugin == 2 && sources.empty()));
    for (const BrightSource& source : sources) {
      EXPECT_GE(source.flux_jy, 0.01F);
      EXPECT_EQ(source.host_mass, halos.at(source.host_id).mass);
      listed += source.frequency_ghz == 545 ? source.flux_jy : 0;
    }
  });
  painting.add(halos);
  EXPECT_RELATIVE(sum_all(MPI_COMM_WORLD, listed), 1e6 * (painting.integral(3) - painting.integral(6)), 1e-5);
}

}  // namespace
}  // namespace pp::test
