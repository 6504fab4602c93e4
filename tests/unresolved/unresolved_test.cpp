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

/// A catalogue that is complete above kResolved.
Abundance catalogue_of(const Cosmology& cosmology) {
  return
      [&cosmology](double mass, double z) { return cosmology.abundance_above(std::max(mass, kResolved), z); };
}

std::vector<Halo> draw(const Lattice& lattice, const Interval& distances, const Cone& cone,
                       double min_mass = kDrawMass) {
  const Cosmology& cosmology = lattice.cosmology();
  BoxTiles tiles(lattice, {10, 20, 30});
  const Timeline timeline(cosmology);
  const Interval reach = DrawnHalos::reach_of(tiles, distances);
  const auto census = take_census(cosmology, catalogue_of(cosmology), reach, min_mass, {kDrawMass});
  const std::vector<Shell> shells = plan_shells(
      tiles, [](double) { return 0.0; }, 8192, reach);
  DrawnHalos drawn(tiles, timeline, census, {cone, 0, distances.low, distances.high}, min_mass, kResolved,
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

void expect_tinkers_number_and_bias(const Interval& distances, double degrees) {
  const Cosmology cosmology;
  Lattice lattice(MPI_COMM_SELF, cosmology, {.cells = 64, .box = 400, .density_file = {}});
  const std::vector<Halo> halos = draw(lattice, distances, {{1, 2, 3}, degrees});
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
