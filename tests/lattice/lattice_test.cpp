#include <array>
#include <vector>

#include "libpp/core/random.hpp"
#include "libpp/cosmology/eisenstein_hu.hpp"
#include "tests/lattice/support.hpp"

namespace pp::test {
namespace {

Field density_of(const LatticeConfig& config, MPI_Comm comm = MPI_COMM_WORLD) {
  return Lattice(comm, paper_cosmology(), config).density([](double) { return 1.0; });
}

/// The largest |a - sign * b| on a's slab.
double largest_difference(const Field& a, const Field& b, double sign = 1) {
  double worst = 0;
  for_each_site(a.slab(), a.cells(), [&](auto x, auto y, auto z) {
    worst = std::max(worst, std::fabs(a.row(x, y)[z] - sign * b.row(x, y)[z]));
  });
  return worst;
}

/// Calls visit(|n|, measured over input power) for this rank's modes, measured from the field in real space.
template <class Visit>
void for_each_power_ratio(const LatticeConfig& config, const Visit& visit) {
  Field field = density_of(config);
  field.forward();
  for_each_site(field.slab(), config.cells, [&](auto j, auto i, auto nz) {
    const double n = std::hypot(signed_wavenumber(i, config.cells), signed_wavenumber(j, config.cells), nz);
    if (n == 0 || nz > config.cells / 2) return;
    const double power =
        std::norm(field.modes_at(i, j)[nz]) * std::pow(config.box, 3) / std::pow(config.cells, 6);
    visit(n, power / paper_cosmology().power()(2 * kPi * n / config.box));
  });
}

TEST(MpiLattice, PowerIsTheInputWithinItsNoise) {
  constexpr std::ptrdiff_t kBins = 14;
  std::vector<double> sums(3 * kBins);
  for_each_power_ratio(lattice_of(64, 300), [&](double n, double ratio) {
    for (int moment = 0; moment < 3; ++moment)
      sums[moment * kBins + static_cast<int>(n / 4)] += std::pow(ratio, moment);
  });
  sum_in_place(MPI_COMM_WORLD, sums);
  for (int bin = 0; bin < kBins; ++bin) {
    const double modes = sums[bin];
    EXPECT_NEAR(sums[kBins + bin] / modes, 1, 4 / std::sqrt(modes)) << bin;
    // The power of a Gaussian mode is exponential: its square has mean 2 and variance 20.
    EXPECT_NEAR(sums[2 * kBins + bin] / modes, 2, 4 * std::sqrt(20 / modes)) << bin;
  }
}

TEST(MpiLattice, FixedAmplitudeGivesEveryModeTheInputPower) {
  LatticeConfig config = lattice_of(20, 100);
  config.fixed_amplitude = true;
  for_each_power_ratio(config, [](double n, double ratio) { ASSERT_NEAR(ratio, 1, 1e-4) << n; });
}

TEST(MpiLattice, InvertedPhasesNegateTheField) {
  LatticeConfig inverted = lattice_of(16, 100);
  inverted.invert_phases = true;
  EXPECT_LT(largest_difference(density_of(lattice_of(16, 100)), density_of(inverted), -1), 1e-6);
}

TEST(MpiLattice, FieldDependsOnTheSeedAndNotOnTheRanks) {
  const Field field = density_of(lattice_of(22, 100));
  EXPECT_EQ(largest_difference(field, density_of(lattice_of(22, 100), MPI_COMM_SELF)), 0);
  for (const std::uint64_t seed : {std::uint64_t{2}, (std::uint64_t{1} << 32) + 1}) {
    EXPECT_GT(largest_difference(field, density_of(lattice_of(22, 100, seed))), 1);
  }
}

// A user's seed must give the same universe in every later version.
TEST(Lattice, ModesFollowTheDocumentedRecipe) {
  const LatticeConfig config = lattice_of(144, 500, 42);
  const Field spectrum = Lattice(MPI_COMM_SELF, paper_cosmology(), config).spectrum();
  for (const auto& [nx, ny] : {std::pair{3, 5}, {-71, 1}, {0, -9}}) {
    Random random(config.seed, Purpose::kLattice, std::uint64_t{std::uint32_t(ny)} << 32 | std::uint32_t(nx));
    for (int nz = 0; nz < 72; ++nz) {
      const double size = std::sqrt(-std::log(random.uniform()));
      const double turns = random.uniform() + (nx + ny + nz) / (2.0 * config.cells);
      if (nz == 0 && ny < 0) continue;
      const double power = paper_cosmology().power()(2 * kPi / config.box * std::hypot(nx, ny, nz));
      const auto mode =
          std::complex<double>(spectrum.modes_at(nx, ny)[nz]) / std::sqrt(power / std::pow(config.box, 3));
      EXPECT_LT(std::abs(mode - std::polar(size, 2 * kPi * turns)), 2e-5);
    }
  }
}

TEST(Lattice, LatticesOfOneBoxShareTheirLargeScales) {
  const auto smooth = [](std::int64_t cells) {
    return Lattice(MPI_COMM_SELF, paper_cosmology(), lattice_of(cells, 100)).density([](double k) {
      return k < 0.4;
    });
  };
  const Field coarse = smooth(16);
  const Field fine = smooth(48);
  for_each_site(coarse.slab(), 16, [&](auto x, auto y, auto z) {
    ASSERT_NEAR(coarse.row(x, y)[z], fine.row(3 * x + 1, 3 * y + 1)[3 * z + 1], 1e-5);
  });
}

// The leading order, 6 f_nl sum M1 M2 M3 P_phi(k1) P_phi(k2) / V^2 over the lattice's triangles.
double expected_third_moment(const LatticeConfig& config, const std::function<double(double)>& window) {
  const EisensteinHu transfer(paper_cosmology().parameters());
  const double suppression =
      0.7697;  // D / a today over the matter era's, from its integral for omega_m = 0.285
  const double poisson = 2 * suppression / (3 * 0.285) * std::pow(2997.92458 / 0.695, 2);
  std::vector<double> to_density{0};
  std::vector<double> weight{0};
  for (int n2 = 1; n2 <= 1000; ++n2) {
    const double k = 2 * kPi / config.box * std::sqrt(n2);
    const double m = poisson * k * k * transfer(k);
    to_density.push_back(m * window(k));
    weight.push_back(paper_cosmology().power()(k) * window(k) / m / std::pow(config.box, 3));
  }
  const std::int64_t n = config.cells;
  std::vector<std::int64_t> squares;
  for (std::int64_t i = 0; i < 2 * n; ++i)
    squares.push_back(std::lround(std::pow(signed_wavenumber(i % n, n), 2)));
  const auto n2 = [&](auto i, auto j, auto k) { return squares[i] + squares[j] + squares[k]; };
  double sum = 0;
  for_each_site({0, n}, n, [&](auto a, auto b, auto c) {
    for_each_site({0, n}, n, [&](auto i, auto j, auto k) {
      sum += weight[n2(a, b, c)] * weight[n2(i, j, k)] * to_density[n2(a + i, b + j, c + k)];
    });
  });
  return 6 * config.f_nl * sum;
}

TEST(Lattice, FnlGivesTheAnalyticSkewness) {
  const auto window = [](double k) { return top_hat_window(15 * k); };
  LatticeConfig config = lattice_of(16, 160);
  config.f_nl = 100;
  config.fixed_amplitude = true;
  constexpr int kPairs = 40;
  double sum = 0;
  // The Gaussian part's own skewness cancels between a field and its inverse.
  for (int run = 0; run < 2 * kPairs; ++run) {
    config.seed = run / 2;
    config.invert_phases = run % 2 == 1;
    const Field field = Lattice(MPI_COMM_SELF, paper_cosmology(), config).density(window);
    for_each_site(field.slab(), 16, [&](auto x, auto y, auto z) { sum += std::pow(field.row(x, y)[z], 3); });
  }
  const double ratio = sum / (2 * kPairs * 4096) / expected_third_moment(config, window);
  EXPECT_NEAR(ratio, 1, 0.04);
}

TEST(MpiLattice, VanishingFnlChangesNothing) {
  LatticeConfig config = lattice_of(16, 100);
  config.f_nl = 1e-6;
  EXPECT_LT(largest_difference(density_of(lattice_of(16, 100)), density_of(config)), 1e-4);
}

// For two plane waves F = A B sin^2(angle between them) cos(a) cos(b), which is two more waves.
TEST(MpiLattice, TwoWavesHaveTheAnalyticStrainAndDisplacements) {
  const double unit = 2 * kPi / 100;
  const Vec3 a = unit * Vec3{1, 2, -1};
  const Vec3 b = unit * Vec3{-2, 1, 3};
  const FieldFile file(lattice_of(20, 100),
                       [&](const Vec3& q) { return 2 * std::cos(dot(a, q)) + std::cos(dot(b, q)); });
  Lattice lattice(MPI_COMM_WORLD, paper_cosmology(), file.config());
  const auto centre = [](auto x, auto y, auto z) { return 5 * Vec3{x + 0.5, y + 0.5, z + 0.5}; };

  const StrainTable& strain = lattice.strain();
  for_each_site(strain.slab(), 20, [&](auto x, auto y, auto z) {
    const auto part = [&](const Vec3& k, int i, int j) {
      return k[i] * k[j] / dot(k, k) * std::cos(dot(k, centre(x, y, z)));
    };
    const std::int16_t* value = strain.row(x, y).values() + 6 * z;
    for (const auto& [i, j] : {std::pair{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}}) {
      ASSERT_NEAR(strain.row(x, y).scale() * *value++, 2 * part(a, i, j) + part(b, i, j), 1e-4);
    }
  });

  const Displacements& displacements = lattice.displacements();
  const double source = 1 - std::pow(dot(a, b), 2) / (dot(a, a) * dot(b, b));
  for_each_site(displacements.slab(), 20, [&](auto x, auto y, auto z) {
    const auto infall = [&](const Vec3& k) { return -std::sin(dot(k, centre(x, y, z))) / dot(k, k) * k; };
    Vec3f s1;
    Vec3f s2;
    displacements.at(x, y, z, s1, s2);
    ASSERT_LT(norm(widen(s1) - 2 * infall(a) - infall(b)), 1e-3);
    ASSERT_LT(norm(widen(s2) - source * (infall(a + b) + infall(a - b))), 1e-3);
    std::array<float, 20> row{};
    displacements.combine_row(x, y, z % 3, 0.5F, 0.25F, row.data());
    ASSERT_NEAR(row[z], 0.5 * s1[z % 3] + 0.25 * s2[z % 3], 1e-5);
  });
}

TEST(MpiLattice, AWrittenFieldReadsBack) {
  const FieldFile file(lattice_of(18, 100), [](const Vec3&) { return 0; });
  Lattice(MPI_COMM_WORLD, paper_cosmology(), lattice_of(18, 100)).write_density(file.config().density_file);
  EXPECT_LT(largest_difference(density_of(file.config()), density_of(lattice_of(18, 100))), 1e-5);
}

TEST(MpiLattice, RefusesFilesThatAreNotAnOverdensity) {
  const auto refuses = [](const std::function<double(const Vec3&)>& delta, const std::string& cause) {
    const FieldFile file(lattice_of(8, 8), delta);
    expect_refusal([&] { density_of(file.config()); }, cause);
  };
  refuses([](const Vec3& q) { return q[0] > 7 && q[2] > 7 ? std::nan("") : 0; }, "cell (7, 0, 7)");
  refuses([](const Vec3&) { return 1; }, "mean");

  const FieldFile file(lattice_of(8, 8), [](const Vec3&) { return 0; });
  LatticeConfig config = file.config();
  config.cells = 10;
  expect_refusal([&] { density_of(config); }, "has 2048 bytes");
  config.density_file += ".missing";
  expect_refusal([&] { density_of(config); }, "cannot read");
  config.f_nl = 1;
  expect_refusal([&] { density_of(config); }, "lattice.f_nl");
}

TEST(Lattice, RefusesImpossibleSizes) {
  for (const std::int64_t cells : {-8, 0, 33, 1 << 20}) {
    expect_refusal([&] { validate(lattice_of(cells, 100)); }, "lattice.cells");
  }
  for (const double box : {0.0, -1.0, std::nan("")})
    expect_refusal([&] { validate(lattice_of(16, box)); }, "lattice.box");
}

}  // namespace
}  // namespace pp::test
