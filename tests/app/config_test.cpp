#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <random>

#include "app/config/command_line.hpp"
#include "app/config/keys.hpp"
#include "libpp/core/error.hpp"

namespace pp::app {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using Words = std::vector<std::string>;

Settings from_text(const std::string& text, const char* file = "sky.toml") {
  return resolve({}, parse_config(text, file));
}

Settings from_words(const Words& words) {
  const CommandLine line = parse_command_line(words);
  Settings defaults;
  defaults.command = line.command;
  return resolve(defaults, line.entries);
}

std::string refusal(const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

std::string repeated(const std::string& text, int times) {
  std::string all;
  for (int i = 0; i < times; ++i) all += text;
  return all;
}

TEST(Config, DefaultsDependOnTheKindOfRun) {
  EXPECT_EQ(from_words({}).scope(), kField | kLattice | kBox);
  EXPECT_FALSE(from_words({}).halos.abundance_match);
  EXPECT_TRUE(from_words({"--lightcone"}).halos.abundance_match);
  EXPECT_FALSE(from_words({"--set", "halos.abundance_match=false", "--lightcone"}).halos.abundance_match);
  EXPECT_EQ(from_words({"--plugins", "tsz"}).scope(), kField | kCone | kMaps | kHealpix);
  EXPECT_TRUE(from_words({"--plugins", "tsz"}).sky.unresolved);
  EXPECT_FALSE(from_words({"paint", "a.fits", "--plugins", "tsz"}).sky.unresolved);
  EXPECT_TRUE(from_words({"--set", "halos.enabled=false"}).output.density);
}

TEST(Config, TheLastOfFlagsAndAssignmentsWins) {
  EXPECT_EQ(from_words({"--cells", "32", "--set", "lattice.cells=48"}).lattice.cells, 48);
  EXPECT_EQ(from_words({"--set", "lattice.cells=48", "--cells=32"}).lattice.cells, 32);
  EXPECT_EQ(from_words({"--cells", "16", "--cells", "32"}).lattice.cells, 32);
}

TEST(Config, ValuesAreTomlOrBareWords) {
  const Settings s =
      from_words({"--set", "halos.filter_shape=sharp_k", "--set", "lightcone.direction = [1, 0, 2.5]",
                  "--set", "output.directory=2024.10", "--set", "plugins.co.model=comap", "--box", ".5e3",
                  "--plugins", "tsz, hot=tsz,./a=b/libx.so", "--seed", "9223372036854775807"});
  EXPECT_EQ(s.halos.filter_shape, FilterShape::kSharpK);
  EXPECT_THAT(s.lightcone.cone.direction, ElementsAre(1, 0, 2.5));
  EXPECT_EQ(s.output.directory, "2024.10");
  EXPECT_EQ(std::get<std::string>(s.plugin_tables.at("co").at("model")), "comap");
  EXPECT_EQ(s.lattice.box, 500);
  EXPECT_EQ(s.lattice.seed, 9223372036854775807U);
  EXPECT_THAT(s.plugins, ElementsAre("tsz", "hot=tsz", "./a=b/libx.so"));
  EXPECT_EQ(split_plugin(s.plugins[1]).alias, "hot");
  EXPECT_EQ(split_plugin(s.plugins[2]).alias, "");
  EXPECT_EQ(from_words({"--output", "[a,b]"}).output.directory, "[a,b]");
  EXPECT_THAT(parse_command_line({"stats", "[a,b]", "--", "-c"}).arguments, ElementsAre("[a,b]", "-c"));
}

TEST(Config, PathsInAFileStartFromThatFile) {
  const Settings s = from_text(
      "cosmology.power_spectrum = 'pk.dat'\nlattice.density_file = '/data/d.f32'\n"
      "maps.plugins = ['tsz', 'mine=lib/libmine.so']",
      "runs/sky.toml");
  EXPECT_EQ(s.power_spectrum, "runs/pk.dat");
  EXPECT_EQ(s.lattice.density_file, "/data/d.f32");
  EXPECT_THAT(s.plugins, ElementsAre("tsz", "mine=runs/lib/libmine.so"));
}

TEST(Config, ReadsFortranExponentsAndDecimalCommas) {
  const Settings s = from_text(
      "[cosmology]\nh = 0,7 # 1D3\nw0\t=\t-1,1\n[maps]\ndraw_mass = 1.5D+12\n"
      "[plugins.cib]\nfrequencies = [2.17d2,353]\nname = '1D3, 0,5'\nbeta = 0,5");
  EXPECT_EQ(s.cosmology.h, 0.7);
  EXPECT_EQ(s.cosmology.w0, -1.1);
  EXPECT_EQ(s.sky.draw_mass, 1.5e12);
  const auto& cib = s.plugin_tables.at("cib");
  EXPECT_THAT(std::get<std::vector<double>>(cib.at("frequencies")), ElementsAre(217, 353));
  EXPECT_EQ(std::get<std::string>(cib.at("name")), "1D3, 0,5");
  EXPECT_EQ(std::get<double>(cib.at("beta")), 0.5);
}

TEST(Config, RefusalsOfAFileNameTheCause) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"\n[cosmology]\nsigma_8 = 0.8",
       "sky.toml, line 3: unknown key cosmology.sigma_8; did you mean cosmology.sigma8?"},
      {"nside = 8", "did you mean maps.nside?"},
      {"lattice.nside = 8", "did you mean maps.nside?"},
      {"cosmology.Omega_M = 0.3", "did you mean cosmology.omega_m?"},
      {"cosmology.h = nan", "not finite"},
      {"lattice.box = 1,024", "write 1.024 or 1024"},
      {"lattice.cells = 32.5", "must be a whole number, not 32.5"},
      {"lattice.seed = -1", "too small"},
      {"halos.filter_count = 4294967297", "too large"},
      {"halos.exclusion = 'halve'", "did you mean half?"},
      {"lightcone.observer = [1, 2]", "three numbers"},
      {"lightcone.enabled = 1", "true or false"},
      {"plugins.tsz = 1", "plugins.NAME.KEY"},
      {"lattice.box = [[1]]", "a list of numbers or of text"},
      {"output.directory = \"a\\u0000b\"", "NUL"},
      {"a = 1\na = 2", "line 2: not valid TOML"},
      {"later = 1\nformat = 2", "format 2 is newer"},
      {"a = " + repeated("[", 100000), "nested more than 16"},
      {repeated("a.", 100000) + "a = 1", "nested more than 16"},
      {"[" + repeated("'a'.", 100000) + "a]", "nested more than 16"},
      {"a = " + repeated("{a = ", 100000), "nested more than 16"},
      {repeated("a", 2000) + " = 1", "over 1024 bytes"},
      {repeated("# a comment\n", 100000), "over 1048576 bytes"},
  };
  for (const auto& one : cases) EXPECT_THAT(refusal([&] { from_text(one.first); }), HasSubstr(one.second));
}

TEST(Config, HintsForUnknownKeysMakeSense) {
  const std::string none = "--help lists the keys";
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"cosmology.A_s", "amplitude is set by cosmology.sigma8"},
      {"cosmology.H0", "H0 over 100"},
      {"cosmology.omega_k", "flat"},
      {"mnu", "mean cosmology.m_nu?"},
      {"cosmology.mnu", "mean cosmology.m_nu?"},
      {"cosmo.ns", "mean cosmology.n_s?"},
      {"lightcone.ra", "mean lightcone.ra_deg?"},
      {"lightcone.radius", "mean lightcone.radius_deg?"},
      {"lightcone.zmax", "mean lightcone.z_max?"},
      {"maps.beam", "mean maps.beam_arcmin?"},
      {"lattice.box_size", "mean lattice.box?"},
      {"latice.cels", "mean lattice.cells?"},
      {"reference.mas_unit", "mean reference.mass_unit?"},
      {"catalog.column.X", "mean catalog.columns.NAME?"},
      {"plugin.tsz.min_mass", "mean plugins.NAME.KEY?"},
      {"plugins", "mean maps.plugins?"},
      {"cosmology.tau", none},
      {"cosmology.r", none},
      {"cosmology.T_cmb", none},
      {"cosmology.omega_r", none},
      {"lightcone.area", none},
      {"lightcone.fov", none},
      {"halos.mass", "mean halos.resolve_mass?"},
      {"maps.nest", none},
  };
  for (const auto& one : cases)
    EXPECT_THAT(refusal([&] { from_text(one.first + " = 1"); }), HasSubstr(one.second)) << one.first;
}

TEST(Config, TextOfAnyBytesComesBackFromToml) {
  for (const std::string text :
       {"caf\xe9", "caf\xc3\xa9", "\xc3\xa9/\xff\x80\xbf\xc0", "\xee\xbe\x80", "\xee\xbf"}) {
    const Value word = text, list = Words{text};
    EXPECT_EQ(parse_config("a = " + to_toml(word), "run.toml").at(0).value, word);
    EXPECT_EQ(parse_config("a = " + to_toml(list), "run.toml").at(0).value, list);
    EXPECT_EQ(parse_config(to_toml_key(text) + " = 1", "run.toml").at(0).key, text);
  }
}

TEST(Config, RefusalsOfACommandLineNameTheCause) {
  const std::vector<std::pair<Words, std::string>> cases = {
      {{"--nsdie=8"}, "unknown flag --nsdie; did you mean --nside?"},
      {{"pain", "a"}, "did you mean paint?"},
      {{"sky.toml"}, "--config"},
      {{"--cells"}, "--cells"},
      {{"--output", "--resume"}, "--output needs its DIR"},
      {{"--cells", "many"}, "lattice.cells must be a whole number, not many"},
      {{"--seed", "18446744073709551615"}, "too large"},
      {{"--threads", "0"}, "--threads must be"},
      {{"--set", "maps.nside"}, "KEY=VALUE"},
      {{"--redshift", "-1"}, "halos.redshift = -1"},
      {{"--redshift", "1", "--lightcone"}, "exclude each other"},
      {{"--redshift", "1", "--plugins", "tsz"}, "needs a lightcone"},
      {{"--ranks", "4"}, "--dry-run"},
      {{"compare", "a"}, "too few"},
      {{"paint", "a"}, "--plugins"},
  };
  for (const auto& one : cases) EXPECT_THAT(refusal([&] { from_words(one.first); }), HasSubstr(one.second));
}

TEST(Config, NamesKeysThatHaveNoEffect) {
  EXPECT_THAT(idle_keys(from_words({"--z-max", "1", "--nside", "8", "--cells", "32"})),
              ElementsAre("lightcone.z_max", "maps.nside"));
  EXPECT_THAT(idle_keys(from_words({"--z-max", "1", "--lightcone"})), ElementsAre());
}

TEST(Config, NoTwoKeysShareAMember) {
  Settings settings;
  std::set<const void*> members;
  for (const Key& key : keys_of(settings)) {
    std::visit(
        [&](const auto& target) {
          if constexpr (std::is_pointer_v<std::decay_t<decltype(target)>>) {
            EXPECT_TRUE(members.insert(target).second) << key.name;
          }
        },
        key.target);
  }
}

TEST(Config, RunTomlKeepsEveryDigitAndLetter) {
  std::mt19937_64 random(1);
  const Words letters = {"a", " ", "\"", "'", "\\", "\n", "\t", "\x7f", "#",
                         "[", "!", "=",  ".", "é",  "天", "🌌",  "1D3"};
  for (int trial = 0; trial < 200; ++trial) {
    std::string text = "/";
    for (int i = 0; i < 20; ++i) text += letters[random() % letters.size()];
    const auto number = std::bit_cast<double>(random());
    Settings s = from_words({"--plugins", "tsz", "--box", "512"});
    s.output.directory = text;
    s.lattice.f_nl = std::isnormal(number) ? number : 0;
    s.lattice.seed = random() / 2;
    s.plugin_tables["tsz"] = {{"label", text}, {"whole", 2.0}, {"a b", std::vector{1e12, 0.1}}};
    const Settings back = from_text(to_toml(s));
    ASSERT_EQ(back.output.directory, s.output.directory);
    ASSERT_EQ(back.lattice.f_nl, s.lattice.f_nl);
    ASSERT_EQ(back.lattice.seed, s.lattice.seed);
    ASSERT_EQ(back.plugin_tables, s.plugin_tables);
  }
}

TEST(Config, DifferencesLeaveOutWhatDoesNotChangeResults) {
  const auto entries = [](const Words& words) { return parse_config(to_toml(from_words(words)), ""); };
  EXPECT_THAT(differences(entries({}), entries({"--seed", "2", "--output", "other"})),
              ElementsAre("lattice.seed is 1 there and 2 here"));
}

}  // namespace
}  // namespace pp::app
