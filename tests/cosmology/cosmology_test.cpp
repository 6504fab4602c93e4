// Reference values are from the benchmarks of the LSST DESC Core Cosmology Library (CCL), at its tolerances.
#include "libpp/cosmology/cosmology.hpp"

#include <gmock/gmock.h>

#include <array>
#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/random.hpp"
#include "libpp/cosmology/mass_conversion.hpp"

namespace pp {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr double kH = 0.7;

CosmologyParameters ccl_model(int model) {
  return {0.3, 0.05, kH, 0.96, 0.8, model == 0 ? -1 : -0.9, model == 2 ? 0.1 : 0};
}

struct ModelRow {
  double z;
  std::array<double, 3> values;
};

TEST(Background, DistancesMatchCcl) {
  const ModelRow mpc_over_h[] = {{1, {2312.680, 2265.688, 2256.882}},
                                 {3, {4448.980, 4365.270, 4341.011}},
                                 {5, {5442.759, 5352.957, 5324.543}},
                                 {50, {8375.501, 8282.729, 8251.451}},
                                 {1000, {9562.371, 9469.594, 9438.305}}};
  for (int model = 0; model < 3; ++model) {
    const Background background(ccl_model(model));
    EXPECT_EQ(background.distance(0), 0);
    for (const auto& [z, values] : mpc_over_h)
      EXPECT_NEAR(background.distance(z) * kH / values[model], 1, 1e-5);
  }
}

TEST(Background, GrowthMatchesCcl) {
  const std::array today{0.7789810, 0.7567071, 0.7479643};
  const ModelRow rows[] = {{1, {0.4765851, 0.4687370, 0.4645434}},
                           {3, {0.2483706, 0.2472678, 0.2463657}},
                           {5, {0.1663410, 0.1660466, 0.1657487}},
                           {21.5443469, {0.04435538, 0.04435235, 0.04434697}}};
  for (int model = 0; model < 3; ++model) {
    const Background background(ccl_model(model));
    for (const auto& [z, values] : rows) {
      EXPECT_NEAR(background.growth(z) * today[model] / values[model], 1, 1e-5);
    }
  }
}

TEST(Background, EinsteinDeSitterHasItsClosedForms) {
  const Background background({.omega_m = 1});
  const double z = 3;
  EXPECT_NEAR(background.distance(z), kSpeedOfLight / 68, 1e-4);
  const LptFactors lpt = background.lpt(z);
  EXPECT_NEAR(lpt.d1, 0.25, 1e-9);
  EXPECT_NEAR(lpt.d2, 3.0 / 7 / 16, 1e-9);
  EXPECT_NEAR(lpt.v1, 68 * 2 * 0.25, 1e-6);
  EXPECT_NEAR(lpt.v2, 68 * 2 * 2 * 3.0 / 7 / 16, 1e-6);
}

TEST(Background, RedshiftInvertsDistanceInRandomUniverses) {
  Random random(1, Purpose::kPlugin, 0);
  for (int universe = 0; universe < 10; ++universe) {
    const Background background({.omega_m = 0.1 + 0.9 * random.uniform(),
                                 .w0 = -1.4 + 0.8 * random.uniform(),
                                 .wa = -0.6 + 0.9 * random.uniform()});
    for (int i = 0; i < 50; ++i) {
      const double z = std::pow(10, -4 + 7 * random.uniform());
      EXPECT_NEAR(background.redshift_at(background.distance(z)) / z, 1, 1e-6) << z;
    }
    EXPECT_THROW(background.redshift_at(1e6), InputError);
  }
}

TEST(Parameters, ImpossibleValuesAreNamed) {
  const auto refused = [](const CosmologyParameters& parameters, const char* words) {
    EXPECT_THAT([&] { validate(parameters); }, ThrowsMessage<InputError>(HasSubstr(words)));
  };
  refused({.h = 68}, "100 km/s/Mpc");
  refused({.omega_b = 0.4}, "omega_b");
  refused({.sigma8 = std::nan("")}, "sigma8");
  refused({.w0 = -0.5, .wa = 1}, "wa");
}

TEST(Cosmology, SigmaMatchesCclForBbks) {
  const double gamma = 0.3 * kH * std::exp(-0.05 * (1 + std::sqrt(2 * kH) / 0.3));
  const PowerSpectrum bbks([gamma](double k) {
    const double q = k / kH / gamma;
    const double sum = 1 + 3.89 * q + std::pow(16.1 * q, 2) + std::pow(5.46 * q, 3) + std::pow(6.71 * q, 4);
    return std::pow(k, 0.96) * std::pow(std::log1p(2.34 * q) / (2.34 * q), 2) / std::sqrt(sum);
  });
  const Cosmology cosmology(ccl_model(0), bbks.scaled_to(0.8, kH));
  EXPECT_NEAR(cosmology.power()(1e-3 * kH) * kH * kH * kH / 3534.053, 1, 3e-5);
  const double expected[] = {7.138977, 5.212893, 3.479666, 2.011801, 0.9079192, 0.2606544};
  for (int i = 0; i < 6; ++i)
    EXPECT_NEAR(cosmology.sigma(std::pow(10, 6 + 2 * i) / kH) / expected[i], 1, 3e-5);
}

TEST(Cosmology, TinkerMatchesCcl) {
  struct Row {
    double mass, z, per_dex, bias;
  };
  const Row rows[] = {{1e11, 0, 3.345186e-2, 0.6872573},  {1e13, 0, 5.612800e-4, 1.076193},
                      {1e15, 0, 1.241086e-6, 4.907371},   {1e12, 0.5, 4.345750e-3, 0.9752703},
                      {1e14, 0.5, 2.895034e-5, 2.907602}, {1e13, 1, 3.463830e-4, 2.075463},
                      {1e15, 1, 4.761650e-9, 13.78867}};
  const Cosmology cosmology(ccl_model(0));
  for (const Row& row : rows) {
    EXPECT_NEAR(cosmology.mass_function(row.mass, row.z) * std::log(10) / row.per_dex, 1, 1e-2) << row.mass;
    EXPECT_NEAR(cosmology.bias(row.mass, row.z) / row.bias, 1, 1e-3) << row.mass;
  }
}

TEST(Cosmology, AbundanceIsTheIntegralOfTheMassFunction) {
  const Cosmology cosmology;
  for (const double z : {0.0, 2.0, 10.0}) {
    for (const double mass : {1e7, 1e11, 3e13}) {
      double sum = 0;
      for (int i = 0; i < 50000; ++i)
        sum += 5e-4 * cosmology.mass_function(mass * std::exp(5e-4 * (i + 0.5)), z);
      EXPECT_NEAR(cosmology.abundance_above(mass, z) / sum, 1, 1e-4);
    }
  }
}

TEST(PowerSpectrum, AShortTableIsExtendedByTheFit) {
  const CosmologyParameters parameters;
  const PowerSpectrum fit = PowerSpectrum::eisenstein_hu(parameters);
  std::vector<double> k(400);
  std::vector<double> power(400);
  for (int i = 0; i < 400; ++i) {
    k[i] = 0.01 * std::exp(0.01 * i);
    power[i] = 4 * fit(k[i]);
  }
  const PowerSpectrum table = PowerSpectrum::from_table(k, power, parameters);
  EXPECT_NEAR(table.sigma(8 / parameters.h), 2 * parameters.sigma8, 1e-4);
  for (const double at : {1e-4, 0.123, 30.0}) EXPECT_NEAR(table(at) / fit(at), 4, 2e-3);
  std::swap(k[3], k[4]);
  EXPECT_THROW(PowerSpectrum::from_table(k, power, parameters), InputError);
}

TEST(MassConversion, MatchesCcl) {
  using enum MassDefinition;
  const Background background(ccl_model(0));
  EXPECT_NEAR(halo_radius(background, k200m, 1e14, 0) / 1.430258656, 1, 1e-6);
  EXPECT_NEAR(halo_radius(background, k500c, 1e14, 0) / 0.705464233, 1, 1e-6);
  EXPECT_NEAR(duffy_concentration(background, 1e13, 0), 9.161539, 1e-5);
  EXPECT_NEAR(convert_mass_nfw(background, 1e12, 0, k200m, k500c) / 5.641864e11, 1, 1e-4);
  EXPECT_NEAR(convert_mass_nfw(background, 4.974198e13, 0, k500c, k200m) / 1e14, 1, 1e-4);
}

TEST(MassConversion, RoundTrips) {
  using enum MassDefinition;
  const Background background({});
  Random random(2, Purpose::kPlugin, 0);
  for (int i = 0; i < 200; ++i) {
    const double mass = std::pow(10, 8 + 8 * random.uniform());
    const double z = 10 * random.uniform();
    const double m500c = convert_mass_nfw(background, mass, z, k200c, k500c);
    EXPECT_LT(m500c, mass);
    EXPECT_NEAR(convert_mass_nfw(background, m500c, z, k500c, k200c) / mass, 1, 1e-6);
  }
}

}  // namespace
}  // namespace pp
