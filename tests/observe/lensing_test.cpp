#include <alm.h>
#include <alm_healpix_tools.h>
#include <healpix_map.h>

#include "maps/observe/cmb.hpp"
#include "maps/observe/instrument.hpp"
#include "tests/observe/support.hpp"

namespace pp::test {
namespace {

using Coefficients = ::Alm<xcomplex<double>>;

/// T, E and B of whole maps, by HEALPix's own analysis.
std::array<Coefficients, 3> analyse(const Stokes& maps, int nside, int l_max) {
  std::array<Healpix_Map<double>, 3> stokes;
  std::array<Coefficients, 3> fields;
  for (std::size_t i = 0; i < 3; ++i) {
    stokes[i].SetNside(nside, RING);
    std::ranges::copy(maps[i], &stokes[i][0]);
    fields[i].Set(l_max, l_max);
  }
  map2alm_pol_iter(stokes[0], stokes[1], stokes[2], fields[0], fields[1], fields[2], 2);
  return fields;
}

/// The sum of (2 l + 1) C_l.
template <class Field>
double power(const Field& first, const Field& second, int from, int to) {
  double sum = 0;
  for (int l = from; l <= to; ++l) {
    for (int m = 0; m <= l; ++m) sum += (m == 0 ? 1 : 2) * (first(l, m) * std::conj(second(l, m))).real();
  }
  return sum;
}

double rms_difference(const std::vector<float>& a, const std::vector<float>& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::pow(a[i] - b[i], 2);
  return std::sqrt(sum / static_cast<double>(a.size()));
}

// The unlensed field was evaluated with ducc 0.42, and the result matches lenspyx 2.0.
TEST(MpiLensing, AStronglyLensedSkyFixesEverySign) {
  SkyAlm sky(4);
  sky.t.at(2, 0) = 1;
  sky.t.at(3, 1) = {1, 2};
  sky.e.at(2, 2) = {1, -1};
  sky.e.at(4, 1) = {0, 2};
  Alm potential(4);
  potential.at(2, 1) = {0.2F / 3, 0.1F / 3};
  potential.at(3, 0) = 0.3F / 6;
  const PixelSet pixels(MPI_COMM_WORLD, 2, {});
  const std::array<Stokes, 2> maps{sky.at(pixels.runs()), lens(sky, potential, pixels.runs())};
  const std::map<int, List> wanted{
      {0, {1.0644223, 0.0030602, 1.4038029, 1.4966158, -0.2115395, 1.4162253}},
      {5, {0.9678085, -0.4883899, 0.9550508, 1.2571059, -0.3025532, 0.8710484}},
      {14, {-0.7519450, -0.8615277, 0.2102610, -0.6835086, -0.8570553, 0.1849802}},
      {26, {1.1262781, 0.4460310, -0.2290029, 0.9859148, -0.1465423, -0.1944509}},
      {47, {-1.2746348, 1.1638763, 1.4038029, -1.4776066, 1.0069554, 1.4545350}}};
  for (std::size_t i = 0; i < 6; ++i) {
    const std::vector<float> whole = gather_all(pixels.comm(), maps[i / 3][i % 3]);
    for (const auto& [pixel, values] : wanted) EXPECT_NEAR(whole[pixel], values[i], 3e-6) << pixel;
  }
}

TEST(Lensing, WithoutALensTheGridGivesTheSkyBackEvenAtThePoles) {
  const SkyAlm sky = draw_cmb(default_cmb_spectra(), 200, 3);
  for (const Cone& cone : {Cone{{0, 0, 1}, 1}, {{0, 0, -1}, 1}, {{1, 0, 0.2}, 1}}) {
    const PixelSet pixels(MPI_COMM_SELF, 2048, cone);
    const Stokes exact = sky.at(pixels.runs());
    const Stokes remapped = lens(sky, Alm(2), pixels.runs());
    for (std::size_t i = 0; i < 3; ++i)
      EXPECT_LT(rms_difference(exact[i], remapped[i]), i == 0 ? 1e-3 : 2e-5);
  }
}

TEST(Lensing, TheDrawnSkyHasTheTablesSpectra) {
  const CmbSpectra& spectra = default_cmb_spectra();
  const SkyAlm sky = draw_cmb(spectra, 600, 1);
  std::array<double, 4> sums{};
  for (int l = 2; l <= 600; ++l) {
    const double slope = spectra.te[l] / spectra.tt[l];
    for (int m = 0; m <= l; ++m) {
      const std::complex<double> t = std::complex<double>(sky.t.at(l, m)) / std::sqrt(spectra.tt[l]);
      const std::complex<double> rest =
          std::complex<double>(sky.e.at(l, m) - static_cast<float>(slope) * sky.t.at(l, m)) /
          std::sqrt(spectra.ee[l] - slope * spectra.te[l]);
      sums = {sums[0] + 1, sums[1] + std::norm(t), sums[2] + std::norm(rest),
              sums[3] + (t * std::conj(rest)).real()};
    }
  }
  const double error = 4 / std::sqrt(sums[0]);
  EXPECT_NEAR(sums[1] / sums[0], 1, error);
  EXPECT_NEAR(sums[2] / sums[0], 1, error);
  EXPECT_NEAR(sums[3] / sums[0], 0, error);
  EXPECT_EQ(draw_cmb(spectra, 40, 1).e.at(30, 7), sky.e.at(30, 7));
}

// CAMB 2.0.5 gives the sum of (2 l + 1) C_l of BB, and lensed over unlensed for TT and EE.
TEST(Lensing, SpectraMatchCambUpToNside) {
  constexpr int kNside = 256;
  const CmbSpectra& spectra = default_cmb_spectra();
  const PixelSet pixels(MPI_COMM_SELF, kNside, {});
  SkyAlm sky = draw_cmb(spectra, cmb_l_max(kNside), 1);
  const auto before = analyse(sky.at(pixels.runs()), kNside, kNside);
  add_fine_lensing(spectra, 1, sky);
  const auto after =
      analyse(lens(sky, lens_potential(pixels, nullptr, spectra, 1), pixels.runs()), kNside, kNside);
  EXPECT_RELATIVE(power(after[2], after[2], 20, 128), 3.0502e-2, 0.04);
  EXPECT_RELATIVE(power(after[2], after[2], 129, 256), 1.01395e-1, 0.03);
  const auto gain = [&](int a, int b) {
    return power(after[a], after[b], 129, 256) / power(before[a], before[b], 129, 256);
  };
  EXPECT_NEAR(gain(0, 0), 0.99923, 1e-3);
  EXPECT_NEAR(gain(1, 1), 1.01643, 4e-3);
}

TEST(MpiLensing, TheMapsConvergenceIsWhatDeflects) {
  constexpr int kNside = 32;
  const PixelSet pixels(MPI_COMM_WORLD, kNside, {});
  Alm kappa(60);
  kappa.at(40, 13) = {0.01F, 0.02F};
  std::vector<float> map(pixels.local_size());
  RingTransform({pixels.runs().begin(), pixels.runs().end()}).synthesise(kappa, map);
  const Alm potential = lens_potential(pixels, &map, default_cmb_spectra(), 1);
  constexpr double kWindow = 0.9316;  // of square pixels
  EXPECT_RELATIVE(potential.at(40, 13).imag(), 2 * 0.02 / (40 * 41) / kWindow, 0.01);
  EXPECT_NEAR(std::abs(potential.at(40, 12)), 0, 1e-9);
  EXPECT_EQ(potential.at(70, 5), lens_potential(pixels, nullptr, default_cmb_spectra(), 1).at(70, 5));
}

TEST(MpiLensing, AroundAPatchTheLensIsGaussian) {
  const PixelSet pixels(MPI_COMM_WORLD, 64, {{1, 0, 0}, 30});
  const std::vector<float> map(pixels.local_size(), 0.5);
  Alm kappa = lens_potential(pixels, &map, default_cmb_spectra(), 1);
  List to_kappa(kappa.l_max() + 1);
  for (int l = 0; l <= 128; ++l) to_kappa[l] = l * (l + 1) / 2.0 * std::exp(-l * l / 2e3);
  kappa.filter(to_kappa);
  const auto at = [&](const Vec3& direction) {
    const PixelSet disc(MPI_COMM_SELF, 64, {direction, 15});
    std::vector<float> values(disc.local_size());
    RingTransform({disc.runs().begin(), disc.runs().end()}).synthesise(kappa, values);
    return values;
  };
  // The patch's monopole and dipole bend nothing.
  const double rest = 0.5 * (1 - (1 - std::sqrt(0.75)) / 2 - 3 * 0.25 / 4);
  for (const float value : at({1, 0, 0})) EXPECT_NEAR(value, rest, 0.01);
  const std::vector<float> outside = at({0, 0, 1});
  EXPECT_GT(std::ranges::max(outside) - std::ranges::min(outside), 0.02);
}

TEST(MpiBeam, APatchIsSmoothedLikeTheWholeSky) {
  const CmbSpectra& spectra = default_cmb_spectra();
  const SkyAlm sky = draw_cmb(spectra, 320, 1);
  const PixelSet whole(MPI_COMM_WORLD, 128, {});
  const Alm potential = lens_potential(whole, nullptr, spectra, 1);
  const PixelSet patch(MPI_COMM_WORLD, 128, {{1, 0, 0.5}, 4});
  const SkyAlm everywhere = lensed_harmonics(sky, potential, whole, 0);
  const SkyAlm nearby = lensed_harmonics(sky, potential, patch, 5 * beam_sigma(90));
  const auto expect_same = [&](const Stokes& a, const Stokes& b, double share) {
    for (std::size_t i = 0; i < 3; ++i) {
      const std::vector<float> all = gather_all(MPI_COMM_WORLD, a[i]);
      EXPECT_LT(rms_difference(all, gather_all(MPI_COMM_WORLD, b[i])),
                share * rms_difference(all, std::vector<float>(all.size())));
    }
  };
  expect_same(through_beam(everywhere, 90, patch), through_beam(nearby, 90, patch), 1e-4);
  // Lensing moves a little power beyond the harmonics' last multipole.
  expect_same(lens(sky, potential, patch.runs()), through_beam(nearby, 0, patch), 0.05);
}

}  // namespace
}  // namespace pp::test
