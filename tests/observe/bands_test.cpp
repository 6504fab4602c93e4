// Reference values are trapezoid sums over the bands, made apart from this code for T_CMB = 2.7255 K.
#include <ppsky/plugin.hpp>

#include "maps/host/halo_batch.hpp"
#include "tests/observe/support.hpp"

namespace pp::test {
namespace {

Passband read(const std::string& text, const std::string& name = "band.txt") {
  const ScratchFile file(name, text);
  Notices notices;
  return read_passband(BandEntry(file.path()), notices);
}

double megajansky_per_kelvin(const Passband& band) {
  return 1e6 * ppsky::Band(band.view()).intensity(ppsky::cmb_intensity);
}

TEST(Bands, FactorsMatchTheirTable) {
  EXPECT_RELATIVE(megajansky_per_kelvin(single(30)), 27.0171, 1e-5);
  EXPECT_RELATIVE(megajansky_per_kelvin(single(545)), 57.1170, 1e-4);
  const Passband hat = top_hat();
  EXPECT_EQ(hat.ghz, 150);
  EXPECT_RELATIVE(megajansky_per_kelvin(hat), 393.849, 1e-4);
  const auto power_law = [](double ghz) { return std::pow(ghz / 150, -0.78); };
  EXPECT_RELATIVE(ppsky::Band(hat.view()).temperature(power_law), 2534.41, 1e-4);
  const List per_y = load("tsz", {}, observing({hat, single(90), single(353)})).roles()[0].microkelvin;
  EXPECT_RELATIVE(per_y[0], -2.55945e6, 1e-4);
  EXPECT_RELATIVE(per_y[1], -4.35521e6, 1e-5);
  EXPECT_RELATIVE(per_y[2], 6.10714e6, 1e-5);
  EXPECT_THAT(load("ksz", {}, observing({hat, single(90)})).roles()[0].microkelvin,
              testing::Each(testing::DoubleEq(1)));
}

TEST(Bands, FewWeightsIntegrateASteepSpectrumThroughALongTable) {
  List ghz;
  List response;
  double cmb = 0;
  double flat = 0;
  for (int i = 0; i < 12000; ++i) {
    ghz.push_back(100 + 0.1 * i);
    response.push_back(std::exp(-std::pow((ghz[i] - 857) / 130, 4)) * (1 + 0.3 * std::sin(ghz[i])) + 1e-4);
    const double share = i == 0 || i == 11999 ? 0.5 : 1;
    cmb += share * response[i] * ppsky::cmb_intensity(ghz[i]);
    flat += share * response[i] * 857 / ghz[i];
  }
  const Passband band = make_passband("hfi_857_v2", ghz, response);
  EXPECT_LT(band.weights.size(), 250);
  EXPECT_RELATIVE(megajansky_per_kelvin(band), 1e6 * cmb / flat, 1e-4);
}

TEST(Bands, EachSourceIsIntegratedWithItsOwnSpectrum) {
  List fine;
  for (int i = 0; i < 40; ++i) fine.push_back(130.5 + i);
  for (const char* name : {"cib", "radio"}) {
    const Plugin plugin = load(name, {{"frequencies", fine}}, observing({top_hat()}));
    ASSERT_EQ(plugin.maps()[0].name, std::string(name) + "_hat_150");
    EXPECT_RELATIVE(plugin.roles()[0].microkelvin[0], 1e6 / 393.849, 1e-4);
    EXPECT_EQ(plugin.roles()[1].microkelvin, List{0});
    HaloBatch batch(1);
    for (int id = 0; id < 200; ++id) batch.add(id, 2e13, 0.5 + 0.02 * id, {3000, 0, 0}, {});
    int checked = 0;
    plugin.points(batch, [&](const PointSources& sources) {
      const double sum = std::accumulate(&sources.flux[1], &sources.flux[40] + 1, 0.0);
      EXPECT_RELATIVE(sources.flux[0], sum / (150 * std::log(170.0 / 130)), 2e-4);
      ++checked;
    });
    EXPECT_GT(checked, 0);
  }
}

TEST(Bands, TakeThePlaceOfThePluginsOwnFrequencies) {
  const PluginContext run = observing({single(90), single(150)});
  EXPECT_EQ(load("cib", {}, run).maps().size(), 2);
  EXPECT_EQ(load("cib", {{"frequencies", List{150, 545}}}, run).maps().back().name, "cib_545");
  EXPECT_EQ(load("kappa", {}, run).gaussian_matter_redshift(), 1089);
  EXPECT_EQ(load("kappa", {{"gaussian_beyond", false}}, run).gaussian_matter_redshift(), 0);
}

TEST(Bands, TheFluxCutOfTheFirstActsOnAll) {
  constexpr double kCut = 2e-7;  // Jy
  HaloBatch batch(1);
  for (int id = 0; id < 20; ++id) batch.add(id, 1e14, 0.5, {1937, 0, 0}, {});
  const auto fluxes = [&](double cut) {
    std::vector<std::array<double, 3>> all;
    load("cib", {}, observing({single(90), single(545)}, cut))
        .points(batch, [&](const PointSources& sources) {
          for (std::size_t i = 0; i < sources.east.size(); ++i)
            all.push_back({sources.flux[2 * i], sources.flux[2 * i + 1], sources.east[i]});
        });
    return all;
  };
  auto wanted = fluxes(0);
  EXPECT_GT(std::erase_if(wanted, [](const auto& source) { return 1e6 * source[0] > kCut; }), 20);
  EXPECT_GT(wanted.size(), 20);
  EXPECT_EQ(fluxes(kCut), wanted);
}

TEST(PassbandFiles, EveryPublishedFormGivesOneBand) {
  const Passband wanted = read("120 0\n140 1\n160 0.8\n180 -0.01\n");
  for (const char* text :
       {"# A band: GHz, response, error\n120 0 0.01\n140 1 0.02\n160 0.8 0.02\n180 -0.01 0.01\n",
        "#col1: 150 GHz response\n120 0 0\n140 1 0\n160 0.8 0\n180 -0.01 0\n",
        "180 -1\n160 80\n140 100\n120 0\n", "1.2e11 0\n1.4e11 1e-11\n1.6e11 8e-12\n1.8e11 -1e-13\n",
        "error,response,frequency [THz]\n0,0,0.12\n0,1,0.14\n0,0.8,0.16\n0,-0.01,0.18\n",
        "# wavenumber[1/cm] transmission\n4.00276914 0\n4.66989733 1\n5.33702552 0.8\n6.00415371 -0.01\n",
        ("\\name = 'f150'\n|bandpass_frequency|bandpass_weight|\n|double|double|\n|MHz| |\n|null|null|\n"
         " 120000.0 0.0\n 140000.0 1.0\n 160000.0 0.8\n 180000.0 -0.01\n")}) {
    const Passband band = read(text);
    EXPECT_EQ(band.ghz, wanted.ghz) << text;
    EXPECT_RELATIVE(megajansky_per_kelvin(band), megajansky_per_kelvin(wanted), 1e-6) << text;
  }
  const Passband named = read("120 0\n140 1\n160 0.8\n180 0\n", "pa5 f150 (2020).txt");
  EXPECT_EQ(named.name, "pa5_f150__2020_");
  EXPECT_EQ(named.ghz, 150);
}

TEST(PassbandFiles, WrongOrAmbiguousOnesAreRefused) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"4 0\n5 1\n6 0\n", "states no unit"},
      {"120000 0\n150000 1\n180000 0\n", "states no unit"},
      {"# wavelength[mm] response\n1.8 0\n2 1\n2.2 0\n", "wavelength"},
      {"# wavenumber response\n4 0\n5 1\n6 0\n", "without a unit"},
      {"# frequency[eV] response\n120 0\n150 1\n180 0\n", "unknown unit"},
      {"120 -30\n150 0\n180 -30\n", "dB"},
      {"120 0\n150 1\n180 0\n80 0\n90 1\n", "out of order"},
      {"0 120\n1 150\n0 180\n", "out of order"},
      {"90 1 0\n120 0 0\n150 0 1\n", "one band"},
      {"90 1 0 0\n120 0 0 0\n150 0 1 0\n", "4 unnamed columns"},
      {"freq f090 f150\n90 1 0\n120 0 0\n150 0 1\n", "one of responses"},
      {"frequency,response\nn/a,0\n130.5,0.5\n150.5,1\n180.5,0\n", "line 2"},
      {"|a|b|\n0\n 5 1\n 6 0\n", "column 2 is needed"},
      {"150 1\n", "two rows"},
      {"150 1\n150 1\n", "any width"},
      {"120 0\n150 nan\n180 0\n", "line 2"}};
  for (const auto& entry : cases) {
    EXPECT_THAT(message_of<InputError>([&] { read(entry.first); }),
                testing::AllOf(HasSubstr("band.txt"), HasSubstr(entry.second)));
  }
  for (const char* entry : {"0", "-90", "150e9", "nan", ""}) EXPECT_THROW(BandEntry{entry}, InputError);
}

}  // namespace
}  // namespace pp::test
