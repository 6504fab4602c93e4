// Reference values are for WebSky's cosmology. Unless a test names another source, they come from a separate
// code, which is not published, that integrates the equations of docs/models.md numerically. They check that
// the plugins compute those equations, and not that the equations are the papers'; the values from
// BaryonForge, XGPaint.jl and PeakPatch.jl do that.
#include "maps/host/halo_batch.hpp"
#include "tests/plugins/support.hpp"

namespace pp::test {
namespace {

const Cone kAround{{0.3, -0.5, 0.4}, 3};

/// The painted map's mean over a thin ring about the halo.
double value_at(const Plugin& plugin, double mass, double z, double arcmin) {
  Painting painting({plugin}, 65536, {kAround.direction, 1.1 * arcmin / 60});
  painting.add({halo_at(mass, z)});
  double sum = 0;
  double weights = 0;
  each_pixel(painting.pixels, [&](std::int64_t i, std::int64_t, const Vec3& direction) {
    const double offset = angle_between(direction, kAround.direction) / (arcmin * kArcmin) - 1;
    const double weight = std::max(0.0, 1 - std::abs(offset) / 0.04);
    sum += weight * painting.maps[0].values[i];
    weights += weight;
  });
  return sum / weights;
}

/// Each line of each of some halos of one mass and redshift.
List luminosities(const Plugin& plugin, double mass, double z, int count = 1) {
  HaloBatch batch(1);
  for (int id = 0; id < count; ++id) batch.add(id, mass, z, {1, 0, 0}, {});
  List values;
  plugin.luminosities(batch, values);
  return values;
}

TEST(MpiTsz, OneHalosIntegralHoldsAtAnyNside) {
  const std::vector<std::array<double, 3>> rows{{1e13, 0.5, 3.3950e-07},
                                                {1e14, 0.1, 1.1786e-04},
                                                {1e14, 2.0, 1.5073e-05},
                                                {1e15, 0.1, 4.9982e-03},
                                                {1e15, 0.5, 6.3422e-04}};
  for (const auto& [mass, z, y_arcmin2] : rows) {
    for (const int nside : {64, 2048}) {
      Painting painting({load("tsz")}, nside, kAround);
      EXPECT_RELATIVE(painting.add({halo_at(mass, z)}).integral(), y_arcmin2 * kArcmin * kArcmin, 1e-3);
    }
    EXPECT_RELATIVE(load("tsz").halo_response(mass, z).mean[0], y_arcmin2 * kArcmin * kArcmin, 1e-3);
  }
}

TEST(Profiles, MatchTheirReferences) {
  EXPECT_RELATIVE(value_at(load("tsz"), 1e15, 0.1, 3), 2.1648e-05, 0.01);
  EXPECT_RELATIVE(value_at(load("tsz"), 1e14, 0.5, 3), 6.7320e-08, 0.01);
  EXPECT_RELATIVE(value_at(load("tsz"), 1e14, 2.0, 1), 7.8598e-07, 0.01);
  EXPECT_RELATIVE(value_at(load("tau"), 1e14, 0.1, 1), 1.0843e-03, 0.01);
  EXPECT_RELATIVE(value_at(load("tau"), 1e14, 2.0, 3), 2.3193e-05, 0.01);
  EXPECT_RELATIVE(value_at(load("kappa"), 1e15, 0.5, 1), 2.4881e-01, 0.01);
  EXPECT_RELATIVE(value_at(load("kappa"), 1e14, 0.5, 3), 5.8935e-03, 0.01);
  // From PeakPatch.jl's notes, given to 1%.
  EXPECT_RELATIVE(value_at(load("kappa"), 1e15 / 0.68, 0.5, 1), 0.334, 0.015);
}

// BaryonForge 1.0's BattagliaElectronPressure, truncated at 4 R200c and summed along the line of sight.
TEST(Tsz, AClustersProfileMatchesBaryonForge) {
  for (const auto& [arcmin, y] :
       {std::pair(0.5, 5.4097e-05), {2, 1.7288e-05}, {8, 9.1789e-07}, {16, 9.5192e-08}, {24, 1.7175e-08}}) {
    const double ratio = value_at(load("tsz"), 1e15, 0.25, arcmin) / y;
    RecordProperty("ratio_at_" + std::to_string(arcmin), std::to_string(ratio));
    EXPECT_NEAR(ratio, 1, 0.01);
  }
  EXPECT_RELATIVE(value_at(load("tsz"), 2e14, 0.8, 3), 1.3205e-07, 0.01);
}

TEST(Tsz, TemperatureMapsFollowTheSpectrum) {
  Painting painting({load("tsz", {{"frequencies", List{100, 150, 353}}})}, 512, kAround);
  painting.add({halo_at(1e15, 0.2)});
  const List g{-1.5081, -0.9533, 2.2407};
  for (int i = 0; i < 3; ++i)
    EXPECT_RELATIVE(painting.integral(i + 1), 2.7255e6 * g[i] * painting.integral(), 1e-4);
  EXPECT_EQ(painting.maps[2].info.name, "tsz_150");
  EXPECT_EQ(painting.maps[2].info.unit, "uK_CMB");
}

TEST(Ksz, ARecedingHaloIsCold) {
  Halo halo = halo_at(1e14, 0.5, {0, 0.6, 0.8});
  halo.velocity = {500, 180, 240};
  Painting painting({load("tau"), load("ksz")}, 256);
  painting.add({halo});
  EXPECT_GT(painting.integral(0), 0);
  EXPECT_RELATIVE(painting.integral(1), -2.7255e6 * 300 / 299792.458 * painting.integral(0), 1e-5);
  EXPECT_RELATIVE(300 * painting.plugins[1].halo_response(1e14, 0.5).per_velocity[0], painting.integral(1),
                  1e-3);
}

TEST(Matter, WeightsIntegrateToTheKnownMeans) {
  const Plugin tau = load("tau");
  const Plugin kappa = load("kappa");
  double depth = 0;
  double convergence = 0;
  for (int i = 0; i < 900; ++i) {
    const double z = (i + 0.5) * 0.005;
    const double length = 0.005 * kSpeedOfLight / cosmology().hubble(z);
    depth += length * tau.matter_response(z).at_rest[0];
    convergence += length * kappa.matter_response(z).at_rest[0];
  }
  EXPECT_RELATIVE(depth, 0.0237, 3e-3);
  EXPECT_RELATIVE(convergence, 1.301, 1e-3);
  EXPECT_RELATIVE(load("ksz").matter_response(1).per_velocity[0], -4 * 4.137e-7 * 2.7255e6 / kSpeedOfLight,
                  1e-3);
  EXPECT_EQ(load("kappa", {}, context(true)).gaussian_matter_redshift(), 0);
  EXPECT_EQ(load("kappa", {{"gaussian_beyond", true}}, context(true)).gaussian_matter_redshift(), 1089);
}

TEST(Kappa, CompensationIsAUniformSphereOfTheWholeMass) {
  const Plugin plugin = load("kappa", {}, context(true));
  const double radius = std::cbrt(1.6357e14 / (4 * kPi / 3 * cosmology().matter_density()));
  const double b = 8 * kArcmin * cosmology().distance(0.5);
  const double weight = plugin.matter_response(0.5).at_rest[0];
  EXPECT_RELATIVE(value_at(plugin, 1e14, 0.5, 8), -2 * weight * std::sqrt(radius * radius - b * b), 0.01);
  EXPECT_EQ(plugin.halo_response(1e14, 0.5).mean[0], 0);
  EXPECT_EQ(load("ksz", {}, context(true)).halo_response(1e14, 0.5).per_velocity[0], 0);
}

TEST(MpiCib, OneGalaxysFluxHoldsAtAnyNside) {
  const Plugin cib =
      load("cib", {{"frequencies", List{217, 545, 857}}, {"satellites", false}, {"min_mass", 1e11}});
  const std::vector<std::array<double, 5>> rows{{1e11, 1, 5.6809e-07, 6.8577e-06, 1.4334e-05},
                                                {1e12, 2, 1.4365e-04, 1.1733e-03, 1.5833e-03},
                                                {1e13, 4, 6.2313e-04, 2.3197e-03, 1.4227e-03}};
  for (const auto& row : rows) {
    for (const int nside : {64, 2048}) {
      Painting painting({cib}, nside, kAround);
      painting.add({halo_at(row[0], row[1])});
      for (int map = 0; map < 3; ++map) EXPECT_RELATIVE(1e6 * painting.integral(map), row[2 + map], 1e-3);
    }
  }
}

// The counts are XGPaint.jl's.
TEST(Cib, SatellitesHaveTheRightNumberAndPlaces) {
  const Plugin cib = load("cib");
  for (const auto& [mass, wanted] : {std::pair(1e13, 9.78326), {1e14, 54.2167}, {1e15, 336.554}}) {
    const int halos = static_cast<int>(4e5 / wanted);
    HaloBatch batch(1);
    for (int id = 0; id < halos; ++id) batch.add(id, mass, 1, {3381, 0, 0}, {});
    const double radius = cib.radius(mass, 1);
    double count = 0;
    std::array<double, 3> moments{};
    cib.points(batch, [&](const PointSources& sources) {
      count += static_cast<double>(sources.east.size() - 1);
      for (std::size_t i = 0; i < sources.east.size(); ++i) {
        moments[0] += std::pow(sources.east[i] / radius, 2);
        moments[1] += std::pow(sources.north[i] / radius, 2);
        moments[2] += (sources.east[i] + sources.north[i] + sources.east[i] * sources.north[i]) / radius;
      }
    });
    EXPECT_RELATIVE(count / halos, wanted, 6e-3);
    const double c = 7.85 * std::pow(mass * 0.68 / 2e12, -0.081) * std::pow(2, -0.71);
    const double r2 =
        (c * c / 2 - 2 * c + 3 * std::log1p(c) - c / (1 + c)) / (std::log1p(c) - c / (1 + c)) / (c * c);
    EXPECT_RELATIVE(moments[0] / count, r2 / 3, 0.01);
    EXPECT_RELATIVE(moments[1] / count, r2 / 3, 0.01);
    EXPECT_NEAR(moments[2] / count, 0, 4e-3);
  }
}

TEST(Cib, TheFluxCutActsOnEachFrequency) {
  const Settings settings{{"satellites", false}, {"flux_cut_jy", List{1, 1, 1e-3}}};
  Painting painting({load("cib", settings)}, 16);
  painting.add({halo_at(1e12, 2), halo_at(1e12, 4)});
  EXPECT_RELATIVE(1e6 * painting.integral(0), 1.4365e-04 + 1.2137e-04, 1e-3);
  EXPECT_RELATIVE(1e6 * painting.integral(2), 4.5181e-04, 1e-3);
}

TEST(Response, GivesTheCibsMomentsOverItsSatellites) {
  // Sigma(m) summed over the subhalo function, in units of the central galaxy's.
  const auto sigma = [](double m) { return m * std::exp(-std::pow(std::log10(m) - 12.3, 2) / 0.6); };
  const double mass = 1e13;
  double mean = 1;
  double variance = 0;
  for (int i = 0; i < 1000; ++i) {
    const double mu = std::pow(0.01, (i + 0.5) / 1000);
    const double count = (0.13 * std::pow(mu, -0.83) + 1.33 * std::pow(mu, -0.02)) *
                         std::exp(-5.67 * std::pow(mu, 1.19)) * std::log(100) / 1000;
    mean += count * sigma(mu * mass) / sigma(mass);
    variance += count * std::pow(sigma(mu * mass) / sigma(mass), 2);
  }
  const Plugin cib = load("cib");
  std::array<double, 2> sums{};
  for (int call = 0; call < 100; ++call) {
    const HaloResponse response = cib.halo_response(mass + call, 2);
    sums[0] += response.mean[2] / 6.0239e-09 / 100;
    sums[1] += response.mean_square[2] / std::pow(6.0239e-09, 2) / 100;
  }
  EXPECT_RELATIVE(sums[0], mean, 5e-3);
  EXPECT_RELATIVE(sums[1], mean * mean + variance, 0.02);
  EXPECT_EQ(cib.halo_response(9e11, 2).mean, List(3, 0.0));
  EXPECT_EQ(cib.halo_response(mass, 2).mean, cib.halo_response(mass, 2).mean);
}

TEST(Response, GivesTheMomentsOfLogNormalScatter) {
  const Plugin co = load("co", {{"model", std::string("comap")}});
  std::array<double, 2> sums{};
  for (int call = 0; call < 1000; ++call) {
    const HaloResponse response = co.halo_response(std::pow(10, 12.3), 2 + call * 1e-3);
    sums[0] += response.mean[0] / 1000;
    sums[1] += response.mean_square[0] / 1000;
  }
  const double luminosity = 4.9e-5 * std::pow(10, 10.63) / 2;
  EXPECT_RELATIVE(sums[0], luminosity, 2e-3);
  EXPECT_RELATIVE(sums[1], luminosity * luminosity * std::exp(std::pow(0.42 * std::log(10), 2)), 0.05);
}

TEST(Lines, KeepTheirMeanUnderAWideScatter) {
  const Plugin co =
      load("co", {{"model", std::string("comap")}, {"comap_scatter", 1.0}, {"transitions", 1.0}});
  std::vector<double> means(21);
  for (std::size_t i = 0; i < means.size(); ++i)
    means[i] = co.halo_response(std::pow(10, 12.3), 2.5 + 0.01 * static_cast<double>(i)).mean[0];
  std::ranges::sort(means);
  // The brightest of 16384 strata holds 6% of the mean, and that of 256 would hold 36%.
  const double luminosity = 4.9e-5 * std::pow(10, 10.63) / 2;
  EXPECT_RELATIVE(means[5], luminosity, 0.04);
  EXPECT_RELATIVE(means[15], luminosity, 0.04);
}

TEST(Lines, FollowTheirRelations) {
  const Plugin co = load("co", {{"sfr_scatter", 0.0}, {"li_scatter", 0.0}});
  const Plugin cii = load("cii", {{"sfr_scatter", 0.0}});
  for (const auto& [mass, z, sfr] :
       {std::array{1e11, 1.0, 0.38322}, {1e12, 2.0, 41.395}, {1e13, 4.0, 138.65}}) {
    const List lines = luminosities(co, mass, z);
    EXPECT_RELATIVE(lines[0], 4.9e-5 * std::pow(10, (std::log10(1e10 * sfr) + 1.74) / 1.37), 1e-3);
    EXPECT_RELATIVE(lines[1], 8 * 0.75 * lines[0], 1e-9);
    EXPECT_RELATIVE(lines[6], 343 / (1 + std::exp(5) / 3) * lines[0], 1e-9);
    EXPECT_RELATIVE(luminosities(cii, mass, z)[0], std::pow(10, 0.8475 * std::log10(sfr) + 7.2203), 1e-3);
  }
  // At z = 1 and at the fit's own cut-off mass.
  EXPECT_RELATIVE(luminosities(load("hi"), 6e11 / 0.68, 1)[0], 6.25e-9 * 1.5e10 / 0.68 / std::exp(1), 1e-9);
}

TEST(Lines, ShareAHalosStarFormation) {
  const List co = luminosities(load("co", {{"li_scatter", 0.0}, {"transitions", 1.0}}), 1e12, 2, 20);
  const List cii = luminosities(load("cii"), 1e12, 2, 20);
  for (int i = 1; i < 20; ++i) {
    EXPECT_NE(co[i], co[0]);
    EXPECT_RELATIVE(std::pow(co[i] / co[0], 1.37), std::pow(cii[i] / cii[0], 1 / 0.8475), 1e-9);
  }
}

TEST(Lines, LandInTheChannelOfTheirDopplerShift) {
  // At rest it is seen at 50.05 GHz, just above the channels' border.
  const double z = 100 / 50.05 - 1;
  PluginContext sharp = context();
  sharp.line_width = 0;
  for (const auto& [velocity, channel] : {std::pair(0.0, 1), {600.0, 0}}) {
    Halo halo = halo_at(1e12, z, {1, 0, 0});
    halo.velocity[0] = static_cast<float>(velocity);
    Painting painting({load("frozen_line", {}, sharp)}, 8);
    painting.add({halo, halo_at(1e12, 3), halo_at(1e12, 0.5)});
    const double hz = 50.05e9 / (1 + velocity / kSpeedOfLight);
    const double metres = (1 + z) * cosmology().distance(z) * 3.08567758e22;
    const double intensity = 1e6 * 3.828e26 / (4 * kPi * metres * metres) / 10e9;
    EXPECT_RELATIVE(painting.integral(channel),
                    1e6 * intensity * std::pow(2.99792458e8 / hz, 2) / (2 * 1.380649e-23), 1e-4);
    EXPECT_EQ(painting.integral(1 - channel), 0);
  }
}

TEST(MpiExamples, HoldTheirAnalyticIntegrals) {
  std::vector<Halo> halos;
  double mass_per_area = 0;
  for (int i = 0; i < 2000; ++i) {
    halos.push_back(halo_at(1e13 + 1e11 * i, 0.3 + 1e-4 * i, {std::cos(i), std::sin(i), std::tan(i)}, i));
    mass_per_area += halos.back().mass / std::pow(cosmology().distance(halos.back().redshift), 2);
  }
  Painting painting({load("blob"), load("counts", {{"completeness", 0.25}})}, 256);
  EXPECT_RELATIVE(painting.add(halos).integral(0), mass_per_area, 1e-4);
  EXPECT_NEAR(painting.integral(1), 500, 4 * std::sqrt(375));
  EXPECT_NEAR(painting.plugins[1].halo_response(1e14, 1).mean[0], 0.25, 1e-9);
}

TEST(MpiExamples, ACompensatedHaloAddsNoMass) {
  const double alone = 1e15 / std::pow(cosmology().distance(0.1), 2);
  EXPECT_RELATIVE(Painting({load("column")}, 512, kAround).add({halo_at(1e15, 0.1)}).integral(), alone, 1e-3);
  const Plugin with_matter = load("column", {}, context(true));
  EXPECT_NEAR(Painting({with_matter}, 512, kAround).add({halo_at(1e15, 0.1)}).integral(), 0, 1e-3 * alone);
  EXPECT_EQ(with_matter.matter_response(1).at_rest[0], cosmology().matter_density());
}

}  // namespace
}  // namespace pp::test
