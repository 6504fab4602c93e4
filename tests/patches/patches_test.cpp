#include <gtest/gtest.h>

#include <algorithm>
#include <map>

#include "libpp/core/random.hpp"
#include "libpp/halos/exclusion.hpp"
#include "libpp/patches/candidates.hpp"
#include "libpp/patches/smooth_box.hpp"
#include "libpp/patches/sphere_means.hpp"
#include "tests/tiles/support.hpp"

namespace pp {
namespace {

TEST(SphereMeans, AWaveHasItsTopHatMeansAboutAnyPoint) {
  Random random(1, Purpose::kPlugin, 0);
  Potential potential;
  SphereMeans means;
  for (const Index3& n : {Index3{3, -2, 5}, {20, 11, -17}, {-30, 0, 33}}) {
    const Vec3 k = 2 * kPi / kTileCells * widen(n);
    for_each_site(0, kTileCells, [&](int x, int y, int z) {
      potential.cube.row(x, y)[z] = static_cast<float>(std::cos(dot(k, widen(Index3{x, y, z}))) / dot(k, k));
    });
    potential.cube.forward();
    SphereMeans::sharpen(potential);
    for (int rung = 0; rung < SphereMeans::kRungs; rung += 5) {
      const Vec3 centre = kTileCells * Vec3{random.uniform(), random.uniform(), random.uniform()};
      const double x = norm(k) * SphereMeans::radius(rung);
      const double window = 3 * (std::sin(x) - x * std::cos(x)) / (x * x * x) / dot(k, k);
      means.centre_on(potential, centre);
      const std::array<double, 6> strain = means.strain(rung);
      const std::array products{k[0] * k[0], k[1] * k[1], k[2] * k[2], k[0] * k[1], k[0] * k[2], k[1] * k[2]};
      for (int i = 0; i < 6; ++i)
        EXPECT_NEAR(strain[i], products[i] * window * std::cos(dot(k, centre)), 0.01);
      EXPECT_NEAR(means.density(rung), strain[0] + strain[1] + strain[2], 1e-3);
      const Vec3 expected = -window * std::sin(dot(k, centre)) * k;
      EXPECT_LT(norm(SphereMeans::gradient(potential, centre, rung) - expected) * norm(k), 0.005) << rung;
    }
  }
}

/// The volumes by ID, from every pair.
std::map<std::int64_t, double> exclude_by_brute_force(std::vector<Patch> patches) {
  std::ranges::sort(patches, std::greater(), &Patch::radius);
  const auto apart = [](const Patch& a, const Patch& b) { return norm(widen(a.centre) - widen(b.centre)); };
  std::vector<Patch> kept;
  for (const Patch& patch : patches) {
    if (std::ranges::none_of(kept, [&](const Patch& other) { return apart(other, patch) < other.radius; }))
      kept.push_back(patch);
  }
  std::map<std::int64_t, double> volumes;
  for (const Patch& patch : kept) {
    double volume = 4 * kPi / 3 * std::pow(patch.radius, 3);
    for (const Patch& other : kept) {
      const double distance = apart(patch, other);
      if (other.id == patch.id || distance >= patch.radius + other.radius) continue;
      // The cap beyond the plane in which the two surfaces meet.
      const double r = patch.radius;
      const double height = r - (distance * distance + r * r - other.radius * other.radius) / (2 * distance);
      volume -= kPi * height * height * (r - height / 3);
    }
    if (volume > 0) volumes[patch.id] = volume;
  }
  return volumes;
}

TEST(Exclusion, EqualsBruteForce) {
  Random random(2, Purpose::kPlugin, 0);
  for (const int count : {1, 2, 30, 1500}) {
    std::vector<Patch> patches(count);
    for (int i = 0; i < count; ++i) {
      patches[i].centre =
          narrow(Vec3{60 * random.uniform(), 30 * random.uniform(), 1000 + 90 * random.uniform()});
      patches[i].radius = static_cast<float>(1 + 8 * std::pow(random.uniform(), 6));
      patches[i].id = i;
    }
    const std::map<std::int64_t, double> expected = exclude_by_brute_force(patches);
    const std::vector<Patch> kept = exclude(patches, 0, Exclusion::kBinaryII);
    ASSERT_EQ(kept.size(), expected.size());
    for (const Patch& patch : kept)
      EXPECT_NEAR(patch.volume, expected.at(patch.id), 1e-5 * std::pow(patch.radius, 3));
  }
}

TEST(Maxima, AreTheSitesAboveAllTheirNeighbours) {
  constexpr int kMask = kTileCells - 1;
  Cube field(kTileCells);
  draw_fixed_modes(1, Cube::radial(kTileCells, [](double k) { return std::exp(-k * k); }), field);
  field.backward(field);
  std::vector<Index3> expected, found;
  for_each_site(0, kTileCells, [&](int x, int y, int z) {
    bool is_top = field.row(x, y)[z] > 0;
    for (int near = 0; near < 27 && is_top; ++near) {
      is_top = field.row((x + near / 9 - 1) & kMask,
                         (y + near / 3 % 3 - 1) & kMask)[(z + near % 3 - 1) & kMask] <= field.row(x, y)[z];
    }
    if (is_top) expected.push_back({x, y, z});
  });
  for (const Candidate& peak : find_maxima(field, 0, 0)) found.push_back(peak.site);
  EXPECT_GT(expected.size(), 1000);
  EXPECT_EQ(found, expected);
}

// The box spans tiles on two levels, so this holds across their faces, its own, and the change of cell.
TEST(MpiSmoothBox, NoPatchHoldsAnothersCentre) {
  const Cosmology cosmology;
  const LatticeConfig box{.cells = 64, .box = 160, .density_file = {}};
  HaloConfig config;
  config.spheres = Spheres::kSmooth;
  config.filter_min_cells = 1;
  Monitor monitor;
  const Lattice lattice(MPI_COMM_WORLD, cosmology, box);
  const std::vector<Patch> patches =
      gather_all(MPI_COMM_WORLD, find_smooth_patches(lattice, config, 1, monitor));
  EXPECT_GT(std::ranges::count(patches, 0, &Patch::level), 300);
  EXPECT_GT(std::ranges::count(patches, 1, &Patch::level), 10);
  for (const Patch& a : patches) {
    const auto inside = [&](const Patch& b) {
      Vec3 step = widen(a.centre) - widen(b.centre);
      for (double& x : step) x = std::remainder(x, box.box);
      return norm(step) < 0.9999 * a.radius;
    };
    EXPECT_EQ(std::ranges::count_if(patches, inside), 1);
  }
}

}  // namespace
}  // namespace pp
