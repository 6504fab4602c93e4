// Radio galaxies, the relativistic thermal SZ effect, lensed galaxies and the models' own parameters.
#include "libpp/cosmology/mass_conversion.hpp"
#include "maps/host/halo_batch.hpp"
#include "tests/plugins/support.hpp"

namespace pp::test {
namespace {

/// The fluxes in Jy, in each map, of the sources in Tinker's halos over some steradians. It takes halos from
/// the plugin's lightest host up, at the middles of narrow bins.
std::vector<List> radio_sources(const Plugin& radio, double lightest, double steradians) {
  std::vector<List> fluxes;
  std::int64_t id = 0;
  double due = 0;
  for (int i = 0; i < 90; ++i) {
    const double z = 0.05 * (i + 0.5);
    const double distance = cosmology().distance(z);
    const double volume = steradians * distance * distance * 0.05 * kSpeedOfLight / cosmology().hubble(z);
    HaloBatch batch(1);
    for (int j = 0; j < 60; ++j) {
      const double mass = lightest * std::exp(0.1 * (j + 0.5));
      due += 0.1 * volume * cosmology().mass_function(mass, z);
      while (static_cast<double>(id) < due) batch.add(id++, mass, z, {distance, 0, 0}, {});
    }
    radio.points(batch, [&](const PointSources& source) {
      fluxes.emplace_back();
      for (const double flux : source.flux) fluxes.back().push_back(1e6 * flux);
    });
  }
  return fluxes;
}

// Counts are integrals of the whole table of Tucci et al. (2011), and powers are in uK^2 at l = 3000.
TEST(Radio, HasTuccisCountsAndTheMeasuredShotNoise) {
  PluginContext run = context();
  run.draw_mass = 2e14;
  constexpr double kArea = 4 * kPi;
  const auto sources = radio_sources(load("radio", {{"frequencies", List{148, 150, 90}}}, run), 2e14, kArea);
  for (const auto& [jansky, per_square_degree] :
       {std::pair(1e-4, 44.23), {1e-3, 5.874}, {0.015, 0.3566}, {0.1, 0.04842}, {1, 0.003031}}) {
    const double wanted = per_square_degree * kArea / (kDegree * kDegree);
    const auto count =
        std::ranges::count_if(sources, [least = jansky](const List& flux) { return flux[0] > least; });
    EXPECT_RELATIVE(static_cast<double>(count), wanted, 0.03 + 3 / std::sqrt(wanted)) << jansky;
  }
  const auto squares = [&](double cut, std::size_t map) {
    double sum = 0;
    for (const List& flux : sources) sum += flux[1] < cut ? flux[map] * flux[map] : 0;
    return sum / kArea;
  };
  EXPECT_RELATIVE(9.02 * squares(0.015, 1), 2.89, 0.2);   // ACT DR6
  EXPECT_RELATIVE(9.02 * squares(0.0064, 1), 1.01, 0.2);  // SPT
  // The moments of a normal distribution of slopes.
  const double step = std::log(90 / 148.0);
  EXPECT_RELATIVE(squares(0.015, 2) / squares(0.015, 0),
                  std::exp(-2 * 0.76 * step + 2 * std::pow(0.3 * step, 2)), 0.01);
}

TEST(Radio, EveryHostComesOneByOne) {
  PluginContext run = context();
  run.draw_mass = 5e13;
  const Plugin radio = load("radio", {}, run);
  EXPECT_EQ(radio.halo_response(4e13, 1).mean[0], 0);
  EXPECT_RELATIVE(static_cast<double>(radio_sources(radio, 5e13, 0.1).size()),
                  44.23 * 0.1 / (kDegree * kDegree), 0.04);
}

// g is from the scattering integral on a finer grid, and the masses' temperatures from Lee et al. (2022).
TEST(Tsz, TheRelativisticSpectrumFollowsTheHalosTemperature) {
  const Plugin tsz = load("tsz", {{"relativistic", true}, {"frequencies", List{90, 217, 353, 857}}});
  const std::map<double, List> g_at_kev{{1, {-1.588308, -0.014844, 2.204216, 12.799451}},
                                        {10, {-1.506590, -0.069868, 1.917286, 32.125392}},
                                        {30, {-1.353594, -0.150180, 1.458368, 75.004400}}};
  for (const auto& [kev, g] : g_at_kev) {
    const double z = 0.5;
    const double log_t = std::log10(kev / 1.714);  // the temperature at M200c = 1e14 Msun
    const double log_m = (std::sqrt(0.566 * 0.566 + 4 * 0.024 * log_t) - 0.566) / (2 * 0.024);
    HaloBatch batch(1);
    batch.add(1, 1e14 * std::pow(10, log_m) / websky_m200c_ratio(cosmology(), z), z, {1937, 0, 0}, {});
    List values;
    tsz.amplitudes(batch, values);
    EXPECT_EQ(values[0], 1);
    for (std::size_t i = 0; i < g.size(); ++i) EXPECT_RELATIVE(values[i + 1], 2.7255e6 * g[i], 1e-3) << kev;
  }
}

TEST(Tsz, ThePressuresParametersScaleIt) {
  const double m = 3e14 * websky_m200c_ratio(cosmology(), 1) / 1e14;
  EXPECT_RELATIVE(load("tsz", {{"p0", List{9.05, 0.254, 0.242}}}).halo_response(3e14, 1).mean[0],
                  load("tsz").halo_response(3e14, 1).mean[0] * std::pow(m, 0.1), 1e-6);
}

TEST(Cib, ItsParametersGiveAnotherGreyBodyOfUnitArea) {
  List ghz;
  for (int i = 0; i < 100; ++i) ghz.push_back(10 * std::exp(0.05 * i));
  // Colder dust with a steeper emissivity, up to the frequency where the power law takes over.
  const Settings settings{
      {"frequencies", ghz},      {"satellites", false},          {"dust_temperature", 10.0},
      {"emissivity_index", 2.0}, {"temperature_evolution", 0.0}, {"evolution", 1.0},
      {"peak_mass", 1e13},       {"mass_variance", 0.5}};
  const List flux = load("cib", settings).halo_response(1e13, 1).mean;
  const double total = 0.0142 * 3.828e26 * 1e13 / std::sqrt(kPi) * 2 /
                       (4 * kPi * std::pow(2 * cosmology().distance(1) * 3.08567758e22, 2));  // W/m^2
  for (const int i : {20, 60, 80}) {
    const double u = 4.799243e-2 * 2 * ghz[i] / 10;
    EXPECT_RELATIVE(1e-11 * flux[i] * ghz[i],
                    total * std::pow(u, 6) / std::expm1(u) / (8 * std::pow(kPi, 6) / 63), 1e-4);
  }
}

TEST(Kappa, ASourceDistributionIsASumOfPlanes) {
  const Plugin spread =
      load("kappa",
           {{"nz_redshifts", List{0.5, 1, 2, 3}}, {"nz_counts", List{0, 7, 0, 0}}, {"gaussian_beyond", true}},
           {&cosmology(), 1, 0, 1, true});
  EXPECT_EQ(spread.gaussian_matter_redshift(), 2);
  EXPECT_FALSE(spread.roles()[0].lenses_cmb);
  List sums(3);
  const List lenses{0.2, 0.9, 1.6};
  for (int i = 0; i < 150; ++i) {
    const double z = 0.505 + 0.01 * i;
    const Plugin plane = load("kappa", {{"source_redshift", z}});
    for (std::size_t j = 0; j < 3; ++j)
      sums[j] += 0.01 / 0.75 * std::min(2 * z - 1, 2 - z) * plane.matter_response(lenses[j]).at_rest[0];
  }
  for (std::size_t j = 0; j < 3; ++j)
    EXPECT_RELATIVE(spread.matter_response(lenses[j]).at_rest[0], sums[j], 1e-3);
  EXPECT_EQ(spread.matter_response(2.1).at_rest[0], 0);
}

}  // namespace
}  // namespace pp::test
