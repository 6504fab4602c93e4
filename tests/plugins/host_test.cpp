#include <gmock/gmock.h>
#include <gsl/gsl_cdf.h>

#include "libpp/core/error.hpp"
#include "libpp/cosmology/mass_conversion.hpp"
#include "maps/host/halo_batch.hpp"
#include "maps/host/listing.hpp"
#include "maps/host/services.hpp"
#include "tests/plugins/support.hpp"

namespace pp::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

std::string refusal(const std::string& name, const Settings& settings = {}) {
  return message_of<InputError>([&] { load(name, settings); });
}

std::string refusal_of_all(const std::vector<PluginRequest>& requests) {
  return message_of<InputError>([&] { load_plugins(requests, search_path(), context()); });
}

TEST(Loading, NamesTheLibraryAndTheCause) {
  EXPECT_THAT(refusal("tzs"), AllOf(HasSubstr("'tzs': unknown plugin"), HasSubstr("did you mean")));
  EXPECT_THAT(refusal("./absent.so"), HasSubstr("'./absent.so': no such file"));
  EXPECT_THAT(refusal(TEST_PLUGINS), HasSubstr("not a file"));
  EXPECT_THAT(refusal(TEST_PLUGINS "/../CMakeCache.txt"), HasSubstr("not a loadable shared library"));
  EXPECT_THAT(refusal("no_symbol"), HasSubstr("ppsky_descriptor is missing"));
  EXPECT_THAT(refusal("unresolved"), AllOf(HasSubstr("unresolved symbol"), HasSubstr("nowhere_defined")));
  EXPECT_THAT(refusal("newer"), HasSubstr("interface version " + std::to_string(PPSKY_PLUGIN_VERSION + 1)));
  EXPECT_THAT(refusal("idle"), HasSubstr("no create function"));
}

TEST(Loading, RefusesAFaultyStart) {
  const auto with = [](const char* fault) { return refusal("faulty", {{"fault", std::string(fault)}}); };
  EXPECT_EQ(with("start"), "plugin 'faulty': thrown at the start");
  EXPECT_THAT(with("twins"), HasSubstr("two maps named 'faulty'"));
  EXPECT_THAT(with("no_map"), HasSubstr("no map"));
  EXPECT_THAT(with("undeclared"), HasSubstr("'colour'"));
}

TEST(Loading, NoMapLeavesTheOutputFolder) {
  for (const std::string& suffix : {std::string("/../../x"), std::string("a b"), std::string(300, 'x')}) {
    EXPECT_THAT(refusal("faulty", {{"suffix", suffix}}), HasSubstr("cannot be the name"));
  }
  for (const char* alias : {"../up", "/root", ".hidden", "halos"}) {
    EXPECT_THAT(refusal_of_all({{"tsz", alias, {}}}), HasSubstr("name"));
  }
}

TEST(Loading, OneLibraryServesTwoNames) {
  const std::map<std::string, Settings> tables{{"tsz", {{"truncation", 1.0}}},
                                               {"wide", {{"truncation", 3.0}}}};
  const std::vector<PluginRequest> requests{{"tsz", "", tables},
                                            {SHIPPED_PLUGINS "/libtsz.so", "wide", tables}};
  const std::vector<Plugin> plugins = load_plugins(requests, search_path(), context());
  EXPECT_EQ(plugins[1].maps()[0].name, "wide");
  EXPECT_DOUBLE_EQ(plugins[1].radius(1e14, 1), 3 * plugins[0].radius(1e14, 1));
  EXPECT_THAT(refusal_of_all({{"tsz", "", {}}, {"tsz", "", {}}}), HasSubstr("loaded twice"));
  EXPECT_THAT(refusal_of_all({{"cib", "", {}}, {"tsz", "cib_545", {}}}),
              HasSubstr("two maps named 'cib_545'"));
}

TEST(Parameters, TakeTheirDeclaredTypes) {
  const Plugin cib =
      load("cib", {{"frequencies", std::int64_t{857}}, {"min_mass", std::int64_t{2000000000000}}});
  EXPECT_EQ(cib.parameters().at("frequencies"), ParameterValue(List{857}));
  EXPECT_EQ(cib.parameters().at("satellites"), ParameterValue(true));
  EXPECT_EQ(cib.min_mass(), 2e12);
  EXPECT_EQ(cib.maps()[0].name, "cib_857");
  EXPECT_EQ(load("co", {{"channels", 4.0}}).maps().size(), 4);
}

TEST(Parameters, WrongOnesNameTheKey) {
  EXPECT_THAT(refusal("cib", {{"frequency", 1.0}}),
              AllOf(HasSubstr("unknown key plugins.cib.frequency"), HasSubstr("frequencies")));
  const std::vector<std::tuple<std::string, std::string, ParameterValue>> cases{
      {"cib", "frequencies", List{}},
      {"cib", "frequencies", List{-1}},
      {"cib", "frequencies", List{NAN}},
      {"cib", "flux_cut_jy", List{1, 2}},
      {"cib", "flux_cut_jy", 0.0},
      {"cib", "satellites", 1.0},
      {"cib", "min_satellite_mass", 1.0},
      {"tsz", "min_mass", 0.0},
      {"tsz", "truncation", std::string()},
      {"tsz", "mass_conversion", std::string("x")},
      {"co", "channels", 2.5},
      {"co", "channels", 0.0},
      {"co", "band", List{34, 26}},
      {"co", "band", 30.0},
      {"cib", "frequencies", std::string("90,15")},
      {"tsz", "truncation", std::string("3,500")},
      {"co", "model", std::string("x")},
      {"co", "transitions", List{1, 1}},
      {"cii", "sfr_scatter", -1.0},
      {"tau", "ionised_fraction", 90.0},
      {"tsz", "p0", 18.1},
      {"cib", "peak_mass", 12.3},
      {"radio", "index", 3.0},
      {"galaxies", "sample", std::string("elg")},
      {"galaxies", "hod", List{13, 0.4, 13.3, 14.1, 1, 1}},
      {"radio", "frequencies", List{}},
      {"kappa", "nz_counts", List{1, 2}},
      {"kappa", "source_redshift", 0.0}};
  for (const auto& [name, key, value] : cases) {
    EXPECT_THAT(refusal(name, {{key, value}}), AllOf(HasSubstr(name), HasSubstr(key)));
  }
}

TEST(Listing, ShowsEveryPluginAndTheFaultyOnes) {
  std::map<std::string, PluginInfo> listed;
  for (const PluginInfo& info : list_plugins(search_path())) listed[info.name] = info;
  for (const char* name : {"tsz", "cib", "radio", "ksz", "tau", "kappa", "co", "cii", "hi"}) {
    EXPECT_EQ(listed.at(name).fault, "");
    EXPECT_EQ(listed.at(name).parameters.back().name, "min_mass");
  }
  EXPECT_EQ(listed.at("co").maps.front().name, "co_26.5");
  EXPECT_EQ(listed.at("cib").parameters.front().default_value, "[217, 353, 545]");
  EXPECT_THAT(listed.at("newer").fault, HasSubstr("version"));
}

TEST(RandomNumbers, DependOnSeedHaloAndPurposeAlone) {
  const auto draw = [](std::uint64_t seed, std::int64_t id, const char* purpose, std::size_t first) {
    HaloBatch batch(seed);
    for (const std::int64_t each : {static_cast<std::int64_t>(first), id})
      batch.add(each, 1e14, 1, {1, 0, 0}, {});
    List numbers(50 - first);
    batch.view()->uniform(batch.view(), 1, purpose, first, numbers.size(), numbers.data());
    return List(numbers.end() - 9, numbers.end());
  };
  const List numbers = draw(1, -5, "a", 0);
  for (const std::size_t first : {1, 4, 7, 41}) EXPECT_EQ(draw(1, -5, "a", first), numbers);
  EXPECT_NE(draw(2, -5, "a", 0), numbers);
  EXPECT_NE(draw(1, -5 + (std::int64_t{1} << 40), "a", 0), numbers);
  EXPECT_NE(draw(1, -5, "b", 0), numbers);
}

TEST(RandomNumbers, PoissonQuantileInvertsTheDistribution) {
  for (const double mean : {0.01, 3.0, 60.0, 900.0, 2e4}) {
    for (const double u : {1e-9, 0.02, 0.5, 0.93, 1 - 1e-9}) {
      const auto count = static_cast<unsigned>(poisson_quantile(u, mean));
      const unsigned slack = mean > 1e4 ? 1 : 0;
      EXPECT_GE(gsl_cdf_poisson_P(count + slack, mean), u);
      EXPECT_LT(count > slack ? gsl_cdf_poisson_P(count - slack - 1, mean) : 0, u);
    }
  }
}

TEST(VersionOne, EveryMemberIsWhereItWas) {
  Halo halo = halo_at(2e14, 0.5, {0, 0, 1});
  halo.velocity = {10, 0, 100};
  Painting painting({load("frozen")}, 16);
  painting.add({halo});
  const Cosmology& c = cosmology();
  const double distance = c.distance(0.5);
  const double m500c = convert_mass_nfw(c, 2e14, 0.5, MassDefinition::k200m, MassDefinition::k500c);
  const double angle = halo_radius(c, MassDefinition::k500c, m500c, 0.5) / distance;
  EXPECT_RELATIVE(painting.integral(0), 12 * 2e14 * 0.5 * 2 * kPi * angle * angle, 1e-4);
  EXPECT_RELATIVE(painting.integral(1), 7 + 2 + 0.5 + 4 * distance + 200 + 40, 1e-6);
  // A seed's meaning is frozen too.
  EXPECT_NEAR(painting.integral(2), 0.19681365, 1e-6);
  const double parameters = 9 + 3 * 0.31 + 4 * 0.049 + 5 * 0.68 + 6 * 0.965 + 7 * 0.81 - 8;
  EXPECT_RELATIVE(painting.integral(3),
                  PPSKY_PLUGIN_VERSION + parameters + c.matter_density() / 1e10 + distance / 1e3 +
                      c.hubble(0.5) / 1e2 + c.growth(0.5) + c.critical_density(0.5) / 1e11 + 1.959964 + 7,
                  1e-6);

  const Plugin plugin = load("frozen", {}, context(true));
  EXPECT_TRUE(plugin.needs_velocity() && plugin.maps()[0].zero_mean);
  EXPECT_EQ(plugin.maps()[3].unit, "K");
  EXPECT_EQ(plugin.maps()[3].low_ghz, 90);
  EXPECT_EQ(plugin.compensation(2), 24);
  EXPECT_EQ(plugin.gaussian_matter_redshift(), 100);
  EXPECT_EQ(plugin.matter_response(2).at_rest[0], 12);
  EXPECT_EQ(plugin.matter_response(2).per_velocity[1], 2);
}

TEST(VersionOne, NothingBehindTheDescriptorIsRead) {
  PluginContext observing = context(true);
  observing.bands = {{"150", 150, {150}, {1}}};
  const Plugin plugin = load("crowded", {}, observing);
  EXPECT_FALSE(plugin.has_potential());
  EXPECT_EQ(plugin.matter_response(2).at_rest, List{2});
  EXPECT_EQ(plugin.matter_response(2).per_potential, List{0});
  EXPECT_EQ(plugin.roles()[0].microkelvin, List{0});
}

TEST(VersionOne, LinesStillLoad) {
  const Plugin plugin = load("frozen_line");
  EXPECT_EQ(plugin.lines(), List{100});
  EXPECT_EQ(plugin.maps().at(1).name, "frozen_line_55");
  EXPECT_EQ(plugin.halo_response(1e12, 1).mean, List{1e6});
}

// Only the last rank brings the halo, and on several ranks only the first holds its pixels.
TEST(MpiFaults, ReachEveryRankAndNameTheHalo) {
  const std::map<std::string, std::string> causes{{"throw_profile", "thrown in the profile"},
                                                  {"nan_profile", "non-finite profile"},
                                                  {"nan_radius", "non-finite radius"},
                                                  {"nan_amplitude", "non-finite amplitude"},
                                                  {"nan_point", "non-finite point"},
                                                  {"overflow", "single precision"},
                                                  {"stray", "beyond the radius"},
                                                  {"throw_points", "exception of unknown type"}};
  const std::vector halos{halo_at(4.9e14, 0.5, {1, 0, 0}, 1), halo_at(1e13, 0.5, {0, 0, -1}, 2),
                          halo_at(1e15, 0.5, {0, 0.1, 1}, 4242)};
  for (const auto& [fault, cause] : causes) {
    Painting painting({load("faulty", {{"fault", fault}})}, 1024, {{0, 0.1, 1}, 1});
    const std::string message = message_of<Error>([&] { painting.add(halos); });
    EXPECT_THAT(message, AllOf(HasSubstr("plugin 'faulty'"), HasSubstr(cause)));
    EXPECT_THAT(message, HasSubstr(fault == "throw_points" ? "" : "halo 4242"));
  }
}

TEST(Faults, AFailureWhereNoHaloIsDoesNoHarm) {
  Painting painting({load("faulty", {{"fault", std::string("nan_profile")}})}, 4096, {{0.3, -0.5, 0.4}, 1});
  const double distance = cosmology().distance(0.5);
  EXPECT_RELATIVE(painting.add({halo_at(4.9e14, 0.5)}).integral(), 4 * kPi / 3 / distance / distance + 1e-9,
                  1e-5);
}

}  // namespace
}  // namespace pp::test
