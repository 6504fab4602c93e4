#include <fmt/format.h>

#include <random>

#include "libpp/cosmology/mass_conversion.hpp"
#include "tests/catalog/support.hpp"

namespace pp::test {
namespace {

using testing::HasSubstr;

CatalogOptions with(std::map<std::string, std::string> columns, const char* length_unit = "",
                    const char* mass_unit = "") {
  CatalogOptions options;
  options.columns = std::move(columns);
  options.length_unit = length_unit;
  options.mass_unit = mass_unit;
  return options;
}

TEST(Columns, EverySpellingGivesTheSameHalo) {
  // 1000 Mpc away, at longitude -36.87 degrees on the equator.
  const double z = websky().redshift_at(1000);
  for (const auto& [text, options] : std::vector<std::pair<std::string, CatalogOptions>>{
           {"x y z m200m\n800 -600 0 1e14", {}},
           {"Name;M200M;Z;Y;X;Note\nAbell 1;1,0e14;0;-600;800;", {}},
           {"x y z m200m\n1\n800 -600 0 1e14", {}},
           {"X[Mpc/h] Y Z M200m[1e10 Msun/h]\n544 -408 0 6800", {}},
           {"x,y,z,m200b\nkpc,kpc,kpc,log10(Msun)\n8e5,-6e5,0,14", {}},
           {"# in Mpc/h\nx y z m200m\n544 -408 0 6.8e13", with({}, "Mpc/h", "Msun/h")},
           {"a b c Mass\n800 -600 0 1e14", with({{"x", "a"}, {"Y", "B"}, {"Z", "c"}, {"M200M", "mass"}})},
           {"1e14 800 -600 0", with({{"X", "2"}, {"Y", "3"}, {"Z", "4"}, {"M200M", "1"}})},
           {fmt::format("x y z redshift m200m\n800 -600 0 {:.4f} 1e14", z), {}},
           {fmt::format("RA Dec z M200m\n323.130102 0 {} 1e14", z), {}},
           {fmt::format("ra dec z m200m\n21:32:31.2245 -00:00:00 {} 1e14", z), {}},
           {fmt::format("name\tra\tdec\tz\tm200m\nA 1\t21 32 31.2245\t+00 00 00\t{}\t1e14", z), {}},
           {fmt::format("ra,dec,z,m200m\n323d07m48.367s,0d00m,{},1e14", z), {}},
           {fmt::format("ra[deg] dec z m200m\n323:07:48.367 0 {} 1e14", z), {}},
           {fmt::format("ra[hours] dec z m200m\n21.5420068 0 {} 1e14", z), {}},
           {"name\tx\ty\tz\tdistance modulus\tm200m\nAbell 1656\t800\t-600\t0\t38\t1e14", {}},
           {"Abell 1656\t800\t-600\t0\t1e14", with({{"X", "2"}, {"Y", "3"}, {"Z", "4"}, {"M200M", "5"}})},
           {"# Positions in kpc/h (comoving), masses in 1e10 Msun/h\nx y z m200m\n544e3 -408e3 0 6800", {}},
           {fmt::format("ra[rad] dec redshift M200m\n-0.643501109 0 {} 1e14", z), {}},
       }) {
    SCOPED_TRACE(text);
    const Catalog catalog = read_text_catalog(text, options, Geometry::kLightcone);
    ASSERT_EQ(catalog.halos.size(), 1U);
    EXPECT_LT(norm(widen(catalog.halos[0].position) - Vec3{800, -600, 0}), 1e-3);
    EXPECT_FLOAT_EQ(catalog.halos[0].mass, 1e14);
    EXPECT_NEAR(catalog.halos[0].redshift, z, 1e-6);
    EXPECT_FALSE(catalog.info.has_velocity);
    EXPECT_EQ(catalog.warnings, "");
  }
}

TEST(Columns, OtherMassesAreConvertedAtEachHalosRedshift) {
  for (const MassDefinition definition : {MassDefinition::k200c, MassDefinition::k500c}) {
    const double mass = convert_mass_nfw(websky(), 3e14, 0.5, MassDefinition::k200m, definition);
    const Catalog catalog =
        read_text_catalog(fmt::format("ra dec redshift vr {}\n10 90 0.5 -300 {}",
                                      definition == MassDefinition::k200c ? "m200c" : "M500c", mass));
    EXPECT_NEAR(catalog.halos.at(0).mass / 3e14, 1, 1e-5);
    EXPECT_FLOAT_EQ(catalog.halos.at(0).velocity[2], -300);
    EXPECT_THAT(catalog.notes, testing::AllOf(HasSubstr("NFW"), HasSubstr("Msun (assumed")));
  }
}

TEST(Columns, NothingIsGuessed) {
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {"800 -600 0 1e14", "catalog.columns.X = 1"},
           {"x y z mass\n800 -600 0 1e14", "catalog.columns.M200M"},
           {"x y m200m\n800 -600 1e14", "Its columns are 'x', 'y', 'm200m'"},
           {"x y Z z m200m\n800 -600 0 0.2 1e14", "several columns that could be Z"},
           {"x[furlong] y z m200m\n800 -600 0 1e14", "'furlong' of column 'x' is unknown"},
           {"# Units: Mpc / h\nx y z m200m\n800 -600 0 1e14", "line 1: '# Units: Mpc / h' speaks of units"},
           {"x y z m200m\n800 -600 0 14.2", "set catalog.mass_unit"},
           {"# masses in units of 1e6 Msun\nx y z m200m\n800 -600 0 1e8", "speaks of units"},
           {"x y z vr m200m\n800 -600 0 4e5 1e14", "set catalog.velocity_unit"},
           {"x y z m200m\n120.5-1133.25-1410.75 2.5e14\n8 6 0 1e14\n8 6 1 1e14", "line 2: '120.5-1133"},
           {"x y z m200m\n8e5 -600 0 1e14", "check catalog.length_unit"},
           {"x y z m200m\n800 -600 0 1e14\n\n1 2 3 1e20", "line 4: the mass is 1e+20"},
           {"x[Mpc/h] y z m200m\n544 -408 0 1e14", "set catalog.mass_unit"},
           {"ra dec z m200m\n25:00:00 5 0.2 1e14", "'25:00:00' in column 1"},
           {"key host weight\n1 2 3.5", "Its columns are 'key', 'host', 'weight'"},
           {"x y z redshift m200m\n544 -408 0 0.24 1e14", "as if in Mpc/h"},
           {"ra dec z m200m\n10 95 0.2 1e14", "line 2: DEC is 95"},
           {"ra dec z m200m\n10 5 -0.01 1e14",
            "no halo to use, after leaving out 1 of its 1 rows for having no redshift"},
           {"ra dec z m200m\n0.1 1.2 0.2 1e14\n6.1 -1 0.2 1e14", "set catalog.angle_unit"},
           {"x y z redshift m200m\n10 20 30 1 1e14\n200 100 30 1 1e14", "is a periodic box"},
       }) {
    const std::string& bytes = text;
    EXPECT_THAT(refusal([&] { read_text_catalog(bytes, {}, Geometry::kLightcone); }), HasSubstr(message))
        << text;
  }
  const std::string good = "x y z m200m\n800 -600 0 1e14";
  EXPECT_THAT(refusal([&] {
                read_text_catalog(good, with({{"MFOF", "x"}}));
              }),
              HasSubstr("the choices are X, Y"));
  EXPECT_THAT(refusal([&] { read_text_catalog(good, with({{"X", "5"}})); }), HasSubstr("has no column '5'"));
  EXPECT_THAT(refusal([&] { read_text_catalog(good, with({}, "Msun")); }),
              HasSubstr("catalog.length_unit cannot be"));
}

TEST(Columns, AFileCutWithinItsLastMassGetsAWarning) {
  EXPECT_THAT(read_text_catalog("x y z m200m\n800 -600 0 1e14\n-80 600 0 4.5e1").warnings,
              HasSubstr("only 45 Msun"));
}

TEST(Columns, AnNbodyTableIsABoxWithLagrangianPositions) {
  const Catalog catalog = read_text_catalog(
      "# z = 1.0000, box = 256 Mpc, 128^3 particles; Msun, comoving Mpc, km/s, no h\n"
      "# particles m200m x y z vx vy vz qx qy qz\n"
      "1200 3.81900e+14 10.125 250.500 3.000 -120.5 33.0 7.1 12.250 1.500 255.000\n");
  EXPECT_EQ(catalog.info.header.geometry, Geometry::kBox);
  EXPECT_EQ(catalog.info.header.box, 256);
  EXPECT_TRUE(catalog.info.has_initial && catalog.info.has_velocity);
  EXPECT_EQ(catalog.halos.at(0).redshift, 1);
  EXPECT_EQ(catalog.halos.at(0).initial, (Vec3f{12.25, 1.5, 255}));
}

TEST(Geometry, BoxesAndLightconesAreToldApartByShapeAlone) {
  std::mt19937_64 random(5);
  const auto table = [&](int count, double low, const std::function<bool(const Vec3&)>& keep) {
    std::string text = "x y z m200m\n";
    std::uniform_real_distribution<double> uniform(low, 1000);
    while (count > 0) {
      const Vec3 x{uniform(random), uniform(random), uniform(random)};
      if (!keep(x)) continue;
      text += fmt::format("{:.2f} {:.2f} {:.2f} 1e14\n", x[0], x[1], x[2]);
      --count;
    }
    return read_text_catalog(text);
  };
  const auto anywhere = [](const Vec3&) { return true; };
  const auto in_sphere = [](const Vec3& x) { return norm(x) < 1000; };
  const auto in_cone = [](const Vec3& x) { return norm(x) < 1000 && angle_between(x, {1, 1, 1}) < 0.2; };
  for (const int count : {250, 1000, 6000}) {
    EXPECT_EQ(table(count, 0, anywhere).info.header.geometry, Geometry::kBox);
    EXPECT_THAT(table(count, -1000, anywhere).warnings, HasSubstr("may be a periodic box"));
    EXPECT_EQ(table(count, -1000, in_sphere).warnings, "");
    EXPECT_EQ(table(count, 0, in_sphere).info.header.geometry, Geometry::kLightcone);
    EXPECT_EQ(table(count, 0, in_cone).info.header.geometry, Geometry::kLightcone);
  }
}

TEST(MpiText, RowsKeepTheirOrderAndALateFaultStopsEveryRank) {
  constexpr std::int64_t kRows = 70000;
  constexpr std::int64_t kFirstId = std::int64_t{1} << 60;
  std::string text = "id x y z m200m\n";
  for (std::int64_t i = 0; i < kRows; ++i) text += fmt::format("{} -9 {} 5 1e13\n", kFirstId + i, i % 1000);
  const Catalog catalog = read_text_catalog(text);
  ASSERT_EQ(std::ssize(catalog.halos), kRows);
  for (std::int64_t i = 0; i < kRows; ++i) ASSERT_EQ(catalog.halos[i].id, kFirstId + i);
  EXPECT_THAT(refusal([&] { read_text_catalog(text + "1 2 3 4 lots\n"); }), HasSubstr("line 70002: 'lots'"));
}

}  // namespace
}  // namespace pp::test
