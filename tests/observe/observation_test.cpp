#include <fmt/format.h>

#include "maps/observe/potential_power.hpp"
#include "tests/observe/support.hpp"

namespace pp::test {
namespace {

using testing::Contains;

/// An observation of plugins whose maps are a simple pattern.
struct Observed {
  Observed(const ObserveConfig& config, const std::vector<std::string>& names, const Cone& cone = {},
           MPI_Comm comm = MPI_COMM_WORLD)
      : pixels(comm, 16, cone) {
    const Observation observation(config, cosmology(), notices);
    PluginContext run = context(true);
    observation.describe_to(run);
    for (const std::string& name : names) {
      for (const MapInfo& info : plugins.emplace_back(load(name, {}, run)).maps()) {
        SkyMap& map = parts.emplace_back(SkyMap{info, std::vector<float>(pixels.local_size())});
        each_pixel(pixels, [&](std::int64_t i, std::int64_t, const Vec3& n) {
          map.values[i] =
              static_cast<float>((info.name == "tsz" ? 1e-5 : 0.01) * (1 + n[0] * n[parts.size() % 3]));
        });
        whole[info.name][0] = gather_all(comm, map.values);
      }
    }
    observation.check(plugins, pixels.nside(), notices);
    observation.observe({pixels, parts, {}}, {}, plugins, [&](PolarisedMap& map, const Cards&) {
      for (std::size_t i = 0; i < 3; ++i) whole[map[0].info.name][i] = gather_all(comm, map[i].values);
    });
  }

  PixelSet pixels;
  Notices notices;
  std::vector<Plugin> plugins;
  std::vector<SkyMap> parts;
  std::map<std::string, std::array<std::vector<float>, 3>> whole;
};

ObserveConfig bands(const std::vector<std::string>& entries, const List& beam = {}, const List& noise = {}) {
  ObserveConfig config;
  config.bands = entries;
  config.beam_arcmin = beam;
  config.noise_uk_arcmin = noise;
  return config;
}

TEST(MpiObservation, ASkyIsTheSumOfItsParts) {
  Observed sky(bands({"90", "150"}), {"tsz", "ksz", "cib", "radio", "kappa", "tau"});
  EXPECT_THAT(sky.notices.notes, testing::ElementsAre(HasSubstr("'tau' gives no spectrum")));
  EXPECT_THAT(sky.notices.warnings, testing::IsEmpty());
  auto& maps = sky.whole;
  for (std::size_t i = 0; i < maps["tsz"][0].size(); ++i) {
    const double sum = maps["cmb_lensed"][0][i] - 2.59829e6 * maps["tsz"][0][i] + maps["ksz"][0][i] +
                       (maps["cib_150"][0][i] + maps["radio_150"][0][i]) * 1e6 / 398.4808;
    ASSERT_NEAR(maps["sky_150"][0][i], sum, 1e-3);
  }
  EXPECT_EQ(maps["sky_90"][1], maps["cmb_lensed"][1]);
  EXPECT_NE(maps["cmb_unlensed"][2], maps["cmb_lensed"][2]);
}

TEST(MpiObservation, RanksChangeNothing) {
  const ObserveConfig config = bands({"90", "150", "220"}, {0, 100, 1500}, {30});
  for (const Cone& cone : {Cone{}, {{1, 0, 0.3}, 25}, {{0.1, 0.1, 1}, 4}}) {
    Observed shared(config, {"tsz", "kappa"}, cone);
    const Observed alone(config, {"tsz", "kappa"}, cone, MPI_COMM_SELF);
    ASSERT_EQ(alone.whole.size(), 7);
    for (const auto& [name, stokes] : alone.whole) {
      for (std::size_t i = 0; i < 3; ++i) {
        EXPECT_THAT(shared.whole[name][i], testing::Pointwise(testing::FloatNear(1e-3), stokes[i])) << name;
      }
    }
  }
}

TEST(Observation, EachBandHasItsOwnBeam) {
  ObserveConfig config = bands({"90", "150"}, {0, 1800});
  config.cmb = false;
  Observed sky(config, {"ksz"});
  EXPECT_EQ(sky.whole["sky_90"][0], sky.whole["ksz"][0]);
  // The pattern is a mean and a quadrupole.
  const double kept = std::exp(-3 * std::pow(30 * kDegree / 2.35482, 2));
  for (std::size_t i = 0; i < sky.whole["ksz"][0].size(); ++i) {
    ASSERT_NEAR(sky.whole["sky_150"][0][i], 0.01 + kept * (sky.whole["ksz"][0][i] - 0.01), 1e-5);
  }
}

TEST(Observation, NoiseIsWhiteAtItsLevel) {
  ObserveConfig config = bands({"90", "150"}, {}, {10, 20});
  config.cmb = false;
  Observed sky(config, {});
  const auto covariance = [&](const std::vector<float>& a, const std::vector<float>& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0) / 3072 * sky.pixels.pixel_area() / kArcmin /
           kArcmin;
  };
  const auto& low = sky.whole["sky_90"];
  const auto& high = sky.whole["sky_150"];
  const double error = 4 / std::sqrt(3072.0);
  EXPECT_RELATIVE(covariance(low[0], low[0]), 100, std::sqrt(2) * error);
  EXPECT_RELATIVE(covariance(high[1], high[1]), 800, std::sqrt(2) * error);
  EXPECT_RELATIVE(covariance(high[2], high[2]), 800, std::sqrt(2) * error);
  EXPECT_NEAR(covariance(low[0], high[0]), 0, 200 * error);
  EXPECT_NEAR(covariance(low[1], low[2]), 0, 200 * error);
}

TEST(Observation, ALensedTableIsNotLensedAgain) {
  std::string text = "# L TT EE BB TE\n";
  for (int l = 2; l <= 300; ++l) text += fmt::format("{} 5000 1 0.05 {}\n", l, std::sin(l));
  const ScratchFile file("lensed.dat", text);
  ObserveConfig config = bands({"150"});
  config.cmb_spectra = file.path();
  const Observed sky(config, {"kappa"});
  EXPECT_THAT(sky.notices.warnings, Contains(HasSubstr("lensed already")));
  EXPECT_FALSE(sky.whole.contains("cmb_unlensed"));
  EXPECT_EQ(sky.whole.at("cmb_lensed"), Observed(config, {}).whole.at("cmb_lensed"));
}

TEST(Observation, WrongSettingsNameTheirKey) {
  const auto refusal = [](const ObserveConfig& config) {
    return message_of<InputError>([&] { Observed(config, {}); });
  };
  EXPECT_THAT(refusal(bands({"90", "150", "220"}, {1, 2})), HasSubstr("observe.beam_arcmin has 2 numbers"));
  EXPECT_THAT(refusal(bands({"90"}, {}, {-1})), HasSubstr("observe.noise_uk_arcmin"));
  EXPECT_THAT(refusal(bands({"90", "90.0"})), HasSubstr("sky_90.fits"));
  EXPECT_THAT(refusal(bands({"absent.txt"})), HasSubstr("absent.txt"));
  EXPECT_THAT(Observed(bands({"90"}), {"tsz"}).notices.warnings, Contains(HasSubstr("Gaussian field")));
}

// From CAMB 2.0.5's Weyl potential at z < 4.5. The growth factor's formula gives 1 to 2% less, and the
// Eisenstein & Hu spectrum differs from CAMB's by a few per cent.
TEST(Isw, ItsSpectrumMatchesCamb) {
  const Plugin isw = load("isw", {}, context(true));
  const List c_ell = potential_power(isw, 0, 100, 0);
  for (const auto& [l, d_ell] :
       {std::pair(2, 332.82), {10, 57.333}, {20, 19.752}, {30, 9.3733}, {100, 0.50511}}) {
    EXPECT_RELATIVE(c_ell[l] * l * (l + 1) / (2 * kPi), d_ell, 0.06) << l;
  }
  EXPECT_NEAR(potential_power(isw, 0, 10, 2 * kPi / 1024)[10] / c_ell[10], 0.262, 0.01);
  EXPECT_GT(isw.matter_response(0.5).per_potential[0], 0) << "an overdensity is hot";
}

// From CAMB's Weyl potential in Limber's approximation, at the same sigma8. Above l = 40 the neutrinos begin
// to stream.
TEST(Isw, MassiveNeutrinosClusterOnItsScales) {
  CosmologyParameters parameters;
  parameters.m_nu = 0.3;
  const Cosmology massive(parameters);
  const List with = potential_power(load("isw", {}, {&massive, 1, 0, 4.5, true}), 0, 80, 0);
  const List without = potential_power(load("isw", {}, context(true)), 0, 80, 0);
  for (const auto& [l, ratio] : {std::pair(10, 1.18), {20, 1.16}, {40, 1.17}})
    EXPECT_RELATIVE(with[l] / without[l], ratio, 0.04) << l;
}

TEST(Isw, IsNotCountedTwice) {
  const Observed with(bands({"150"}), {"isw"});
  const Observed without(bands({"150"}), {});
  const auto quadrupole = [](const Observed& sky) {
    double sum = 0;
    each_pixel(sky.pixels, [&](std::int64_t i, std::int64_t, const Vec3& n) {
      sum += n[0] * n[1] * sky.whole.at("cmb_unlensed")[0][i];
    });
    return sum;
  };
  EXPECT_NEAR(std::pow(quadrupole(with) / quadrupole(without), 2), 1 - 332.82 / 991.97, 0.02);
}

}  // namespace
}  // namespace pp::test
