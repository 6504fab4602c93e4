#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "libpp/tiles/box_tiles.hpp"
#include "maps/unresolved/tile_pass.hpp"

namespace pp {
namespace {

constexpr double kResolved = 1e14;
constexpr double kDrawMass = 1e13;

/// A catalogue that is complete above a mass.
Abundance catalogue_of(const Cosmology& cosmology, double resolved = kResolved) {
  return [&cosmology, resolved](double mass, double z) {
    return cosmology.abundance_above(std::max(mass, resolved), z);
  };
}

struct Setting {
  int finder = 0, maps = 0;  // how many times the lattice's cells are doubled for each
  double draw_mass = kDrawMass;
};

std::vector<Halo> draw(const Lattice& lattice, const Interval& distances, const Cone& cone,
                       double min_mass = kDrawMass, Setting setting = {}) {
  const Cosmology& cosmology = lattice.cosmology();
  BoxTiles tiles(lattice, {10, 20, 30});
  const Timeline timeline(cosmology);
  const Interval reach = DrawnHalos::reach_of(tiles, distances);
  const Resolution finest(tiles, 0);
  Resolution finder(tiles, 1.2 * finest.lightest * std::pow(8, setting.finder));
  finder.lightest = kResolved * std::pow(8, setting.finder);
  const auto census =
      take_census(cosmology, catalogue_of(cosmology, finder.lightest), reach, min_mass, {setting.draw_mass});
  const std::vector<Shell> shells = plan_shells(
      tiles, [&](double) { return 1.01 * finest.cell * std::exp2(setting.maps); }, 8192, reach);
  DrawnHalos drawn(tiles, timeline, census, {cone, 0, distances.low, distances.high}, min_mass, finder,
                   shells, shells);
  const PixelSet pixels(lattice.comm(), 1, cone);
  std::vector<Halo> halos;
  TilePass(tiles, timeline, 2, pixels, 0, {}, {}, &drawn)
      .stream(0, [&](std::vector<Parcel>& parcels, std::int64_t, const auto&) {
        for (const Parcel& parcel : parcels)
          halos.insert(halos.end(), parcel.halos.begin(), parcel.halos.end());
      });
  return gather_all(lattice.comm(), halos);
}

std::set<std::int64_t> ids_of(const std::vector<Halo>& halos,
                              const std::function<bool(const Halo&)>& wanted) {
  std::set<std::int64_t> ids;
  for (const Halo& halo : halos) {
    EXPECT_TRUE(!wanted(halo) || ids.insert(halo.id).second);
  }
  return ids;
}

TEST(Census, HoldsWhatTheCatalogueLacks) {
  const Cosmology cosmology;
  const auto census = take_census(cosmology, catalogue_of(cosmology), {3000, 3100}, 1e11, {kDrawMass});
  for (const CensusLayer& layer : census) {
    double missing = 0;
    for (int bin = std::lround(MassBins::position_of(1e11)); bin < MassBins::kCount; ++bin)
      missing += layer.missing[bin];
    const double expected =
        cosmology.abundance_above(1e11, layer.z) - cosmology.abundance_above(kResolved, layer.z);
    EXPECT_NEAR(missing / expected, 1, 1e-4);
  }
  EXPECT_NEAR(resolved_mass(census, 1e9) / kResolved, 1, 1e-6);
}

/// Tinker's halos from kDrawMass to kResolved in a cone, and the sum of their bias times the growth factor.
std::pair<double, double> count_and_bias(const Cosmology& cosmology, const Interval& distances,
                                         double degrees) {
  double count = 0;
  double bias = 0;
  for (const Interval& part : distances.split(20)) {
    const double z = cosmology.redshift_at(part.middle());
    const double volume =
        2 * kPi * (1 - std::cos(degrees * kDegree)) * part.middle() * part.middle() * part.length();
    for (const Interval& bin : Interval{std::log(kDrawMass), std::log(kResolved)}.split(0.02)) {
      const double number = volume * bin.length() * cosmology.mass_function(std::exp(bin.middle()), z);
      count += number;
      bias += number * cosmology.bias(std::exp(bin.middle()), z) * cosmology.growth(z);
    }
  }
  return {count, bias};
}

void expect_tinkers_number_and_bias(const Interval& distances, double degrees, Setting setting = {}) {
  const Cosmology cosmology;
  Lattice lattice(MPI_COMM_SELF, cosmology, {.cells = 64, .box = 400, .density_file = {}});
  std::vector<Halo> halos = draw(lattice, distances, {{1, 2, 3}, degrees}, kDrawMass, setting);
  if (setting.finder > 0) std::erase_if(halos, [](const Halo& halo) { return halo.mass >= kResolved; });
  const auto [count, bias] = count_and_bias(cosmology, distances, degrees);
  // 3e5 halos in 10 to 50 box volumes: the cone's edges give the larger scatter.
  EXPECT_NEAR(static_cast<double>(halos.size()) / count, 1, 0.015);

  // The mean of a smooth field at the halos' final positions is its covariance with their density.
  const auto window = [](double k) { return std::exp(-k * k * 20 * 20); };
  const Field smooth = lattice.density(window);
  const Field linear = lattice.density([](double) { return 1.0; });
  double covariance = 0;
  for (std::int64_t row = 0; row < std::int64_t{64} * 64; ++row) {
    for (int z = 0; z < 64; ++z)
      covariance += smooth.row(row / 64, row % 64)[z] * linear.row(row / 64, row % 64)[z] / std::pow(64, 3);
  }
  double at_halos = 0;
  for (const Halo& halo : halos) {
    const auto site = [&](int axis) {
      return wrap_index(std::floor((halo.position[axis] + 10.0 * (axis + 1)) / 6.25), 64);
    };
    at_halos += smooth.row(site(0), site(1))[site(2)] / static_cast<double>(halos.size());
  }
  EXPECT_NEAR(at_halos / covariance / (bias / count), 1, 0.08);
}

TEST(DrawnHalos, HaveTinkersNumberAndBias) { expect_tinkers_number_and_bias({3000, 3400}, 30); }

// At z = 0.15 a third of the sites are out of bounds.
TEST(DrawnHalos, KeepThemWhereFoundHalosTakeMuchRoom) { expect_tinkers_number_and_bias({500, 700}, 180); }

TEST(DrawnHalos, KeepThemInCellsFinerThanTheFinders) {
  expect_tinkers_number_and_bias({500, 700}, 180, {.finder = 1});
}

TEST(DrawnHalos, NearlyAsHeavyAsFoundOnesAreTheSameInFinerMaps) {
  const Cosmology cosmology;
  const Lattice lattice(MPI_COMM_SELF, cosmology, {.cells = 64, .box = 400, .density_file = {}});
  const auto heavy_in = [&](int maps) {
    return ids_of(draw(lattice, {1500, 1900}, {{1, 2, 3}, 20}, kDrawMass, {.finder = 1, .maps = maps}),
                  [](const Halo& halo) { return halo.mass >= kResolved; });
  };
  const auto expected = heavy_in(1);
  EXPECT_GT(expected.size(), 1000);
  EXPECT_EQ(heavy_in(0), expected);
}

TEST(DrawnHalos, KeepTheirOrderWhenLighterOnesCutTheTilesIntoMoreParts) {
  const Cosmology cosmology;
  const Lattice lattice(MPI_COMM_SELF, cosmology, {.cells = 32, .box = 200, .density_file = {}});
  const auto ids_with = [&](double draw_mass) {
    std::vector<std::int64_t> ids;
    for (const Halo& halo : draw(lattice, {2500, 2700}, {{1, 2, 3}, 5}, kDrawMass, {.draw_mass = draw_mass}))
      ids.push_back(halo.id);
    return ids;
  };
  const std::vector<std::int64_t> expected = ids_with(kDrawMass);
  EXPECT_GT(expected.size(), 1000);
  EXPECT_EQ(ids_with(1e11), expected);
}

TEST(DrawnHalos, HaveTinkersNumberInCellsTooLargeForTheBox) {
  const Cosmology cosmology;
  const Lattice lattice(MPI_COMM_SELF, cosmology, {.cells = 12, .box = 75, .density_file = {}});
  const Interval distances{3000, 3400};
  const std::vector<Halo> halos = draw(lattice, distances, {{1, 2, 3}, 10}, kDrawMass, {.maps = 1});
  // The noise is 0.5%.
  EXPECT_NEAR(static_cast<double>(halos.size()) / count_and_bias(cosmology, distances, 10).first, 1, 0.02);
}

TEST(MpiDrawnHalos, DoNotDependOnRanksRegionOrMassFloor) {
  const Cosmology cosmology;
  const LatticeConfig config{.cells = 32, .box = 200, .density_file = {}};
  Lattice whole(MPI_COMM_SELF, cosmology, config);
  Lattice shared(MPI_COMM_WORLD, cosmology, config);
  const Cone narrow{{-1, 0.1, 0}, 6};
  const auto expected = ids_of(draw(whole, {700, 1300}, {narrow.direction, 25}, 1e11), [&](const Halo& halo) {
    const Vec3 position = widen(halo.position);
    return narrow.contains(position) && norm(position) >= 900 && norm(position) < 1100 && halo.mass >= 5e12;
  });
  EXPECT_GT(expected.size(), 1000);
  EXPECT_EQ(ids_of(draw(shared, {900, 1100}, narrow, 5e12), [](const Halo& halo) { return halo.id < 0; }),
            expected);
}

}  // namespace
}  // namespace pp
