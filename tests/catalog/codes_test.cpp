// Invented halos in the layouts that other codes write.

#include <fmt/format.h>

#include <cstring>

#include "libpp/cosmology/mass_conversion.hpp"
#include "tests/catalog/support.hpp"

namespace pp::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr double kH = 0.68;

void expect_halo(const Halo& halo, const Vec3& position, double mass, double z) {
  EXPECT_LT(norm(widen(halo.position) - position), 1e-5 * norm(position));
  EXPECT_NEAR(halo.mass / mass, 1, 1e-4);
  EXPECT_NEAR(halo.redshift, z, 1e-5);
}

double m200m_from(MassDefinition definition, double mass, double z) {
  return convert_mass_nfw(websky(), mass, z, definition, MassDefinition::k200m);
}

std::vector<std::int64_t> ids_of(const Catalog& catalog) {
  std::vector<std::int64_t> ids(catalog.halos.size());
  std::ranges::transform(catalog.halos, ids.begin(), &Halo::id);
  return ids;
}

CatalogOptions at_redshift(double z) {
  CatalogOptions options;
  options.redshift = z;
  return options;
}

/// By bisection in the virial radius, with Bryan & Norman's density at Omega_m(z) = 0.31 (1 + z)^3 / E^2.
TEST(VirialMass, AgreesWithAnNfwProfileSolvedByBisection) {
  const auto nfw = [](double x) { return std::log(1 + x) - x / (1 + x); };
  for (const double z : {0.0, 1.0, 4.0}) {
    const double omega = 1 / (1 + 0.69 / 0.31 / std::pow(1 + z, 3)), x = omega - 1;
    const double over_mean = (177.653 + 82 * x - 39 * x * x) / omega,
                 c = duffy_concentration(websky(), 1e14, z);
    double low = 0.1, high = 3;
    for (int i = 0; i < 50; ++i) {
      const double r = (low + high) / 2;
      (200 * nfw(c * r) / nfw(c) / (r * r * r) > over_mean ? low : high) = r;
    }
    const std::string text =
        fmt::format("# z = {}, box = 50\nx y z mvir\n1 2 3 {}", z, 1e14 * nfw(c * low) / nfw(c));
    expect_halo(read_text_catalog(text).halos.at(0), {1, 2, 3}, 1e14, z);
  }
}

TEST(Codes, RockstarsHeaderIsHeededAndCannotBeContradicted) {
  const auto list = [](const char* cosmology) {
    return fmt::format(
        "#ID DescID M200c Vmax X Y Z A[x] b_to_a(500c) T/|U| M200c M500c PID\n#a = 0.250000\n#{}\n"
        "#Particle mass: 4.6e+09 Msun/h\n#Box size: 68.000000 Mpc/h\n#Units: Masses in Msun / h\n"
        "#Units: Positions in Mpc / h (comoving)\n#Units: Halo Distances, Lengths, and Radii in kpc / h "
        "(comoving)\n"
        "0 -1 6.8e13 500 6.8 13.6 34 1 0.5 0.6 6.8e13 5e13 -1\n1 -1 1e12 90 6.9 13.6 34 1 0.5 0.6 1e12 8e11 "
        "0\n",
        cosmology);
  };
  const std::string text = list("Om = 0.310000; Ol = 0.690000; h = 0.680000");
  const Catalog catalog = read_text_catalog(text);
  ASSERT_EQ(catalog.halos.size(), 1U);
  expect_halo(catalog.halos[0], {10, 20, 50}, m200m_from(MassDefinition::k200c, 1e14, 3), 3);
  EXPECT_NEAR(catalog.info.header.box.value_or(0), 100, 1e-9);
  EXPECT_THAT(catalog.notes, HasSubstr("left out 1 of its 2 rows as subhalos"));
  EXPECT_EQ(catalog.warnings, "");

  CatalogOptions in_mpc;
  in_mpc.length_unit = "Mpc";
  EXPECT_THAT(refusal([&] { read_text_catalog(text, in_mpc); }), HasSubstr("gives the unit 'Mpc / h'"));
  EXPECT_THAT(refusal([&] { read_text_catalog(text, at_redshift(2)); }), HasSubstr("has the redshift 3"));
  EXPECT_THAT(refusal([&] { read_text_catalog(list("Om = 0.31; Ol = 0.69; h = 0.7")); }),
              HasSubstr("cosmology.h = 0.7, but"));
  EXPECT_THAT(read_text_catalog(list("Om = 0.31; Ol = 0; h = 0.68")).warnings, HasSubstr("flat"));
}

TEST(MpiCodes, MergerTreesGiveOneSnapshot) {
  const std::string trees =
      "#scale(0) id(1) desc_scale(2) desc_id(3) num_prog(4) pid(5) upid(6) sam_mvir(7) mvir(8) x(9) y(10) "
      "z(11)\n"
      "#Omega_M = 0.310000; Omega_L = 0.690000; h0 = 0.680000\n#Full box size = 68.000000 Mpc/h\n"
      "#Scale: Scale factor of halo.\n#X/Y/Z: Halo position (Mpc/h comoving).\n2\n"
      "#tree 7\n1.00231 7 0.0 -1 1 -1 -1 9e13 6.8e13 6.8 13.6 34\n0.5 3 1.00231 7 0 -1 -1 4e13 3.4e13 6.8 "
      "13.6 17\n"
      "#tree 8\n1.00231 8 0.0 -1 1 7 7 2e12 1e12 6.9 13.6 34\n0.5 4 1.00231 8 0 -1 -1 2e12 2e12 9 13 30\n";
  const Catalog today = read_text_catalog(trees), earlier = read_text_catalog(trees, at_redshift(1));
  ASSERT_THAT(ids_of(today), ElementsAre(7));
  ASSERT_THAT(ids_of(earlier), ElementsAre(3, 4));
  expect_halo(today.halos[0], {10, 20, 50}, m200m_from(MassDefinition::kVirial, 1e14, 0), 0);
  expect_halo(earlier.halos[0], {10, 20, 25}, m200m_from(MassDefinition::kVirial, 5e13, 1), 1);
  EXPECT_THAT(today.notes, HasSubstr("2 of its 4 rows as of other snapshots"));
  EXPECT_THAT(refusal([&] { read_text_catalog(trees, at_redshift(0.9)); }), HasSubstr("the nearest is 1"));
}

TEST(Codes, AhfsOverdensityFollowsFromItsRadii) {
  const Scratch scratch;
  for (const auto definition : {MassDefinition::k200m, MassDefinition::k200c, MassDefinition::k500c}) {
    const std::string text = fmt::format(
        "#ID(1)\thostHalo(2)\tMhalo(3)\tXc(4)\tYc(5)\tZc(6)\tVXc(7)\tVYc(8)\tVZc(9)\tRhalo(10)\t\n"
        "  4611686018427387905\t 0\t6.8e13\t6800\t13600\t34000\t1\t2\t3\t{:.2f}\n"
        "  12\t4611686018427387905\t1e12\t6900\t13600\t34000\t1\t2\t3\t90\n",
        1000 * kH * halo_radius(websky(), definition, 1e14, 0.5));
    const Catalog catalog = read_all(scratch.file("snap_012.z0.500.AHF_halos", text));
    ASSERT_THAT(ids_of(catalog), ElementsAre(4611686018427387905));
    expect_halo(catalog.halos[0], {10, 20, 50}, m200m_from(definition, 1e14, 0.5), 0.5);
    EXPECT_EQ(catalog.halos[0].velocity, (Vec3f{1, 2, 3}));
  }
}

TEST(Codes, PinocchiosLegendNamesItsColumns) {
  for (const std::string over_h : {"/h", ""}) {
    const double h = over_h.empty() ? 1 : kH;
    const Catalog box = read_text_catalog(fmt::format(
        "# Group catalog for redshift 0.500000 and minimal mass of 10 particles\n#    1) group ID\n"
        "#    2) group mass (Msun{0})\n# 3- 5) initial position (Mpc{0})\n# 6- 8) final position (Mpc{0})\n"
        "# 9-11) velocity (km/s)\n#\n 77 1e14 1 2 3 10 20 50 -5 6 7\n",
        over_h));
    expect_halo(box.halos.at(0), {10 / h, 20 / h, 50 / h}, 1e14 / h, 0.5);
    EXPECT_FLOAT_EQ(box.halos[0].initial[2], 3 / h);
    EXPECT_EQ(box.halos[0].velocity, (Vec3f{-5, 6, 7}));
  }
  const Catalog cone = read_text_catalog(
      "# Group catalog on the Past Light Cone for a minimal mass of 10 particles\n#    1) group ID\n"
      "#    2) true redshift\n#  3-5) comoving position (Mpc/h)\n#  6-8) velocity (km/s)\n"
      "#    9) group mass (Msun/h)\n#   10) theta (degree)\n#   11) phi (degree)\n"
      "#   12) peculiar velocity along the line-of-sight (km/s)\n#   13) observed redshift\n#\n"
      "5 0.2 570 0 0 300 40 50 6.8e13 90 0 300 0.2012\n");
  expect_halo(cone.halos.at(0), {0, 0, websky().distance(0.2)}, 1e14, 0.2);
  EXPECT_FLOAT_EQ(cone.halos[0].velocity[2], 300);
}

template <class T>
std::string bytes_from(const std::vector<T>& values) {
  std::string bytes(values.size() * sizeof(T), '\0');
  std::memcpy(bytes.data(), values.data(), bytes.size());
  return bytes;
}

TEST(MpiCodes, PinocchiosBinaryFilesHaveABlockForEachTask) {
  const auto record = [](const std::string& bytes) {
    const std::string count = bytes_from<std::int32_t>({static_cast<std::int32_t>(bytes.size())});
    return count + bytes + count;
  };
  const auto numbers = [&](const std::vector<std::int32_t>& values) { return record(bytes_from(values)); };
  const auto row = [](std::int64_t id) {
    return bytes_from<std::int64_t>({id}) +
           bytes_from<float>({6.8e13, 6.8, 13.6, 34, -5, 6, 7, 1, 2, 3, 0, 0});
  };
  const std::string box = numbers({3, 56}) + numbers({2}) + record(row(11) + row(12)) + numbers({0}) +
                          numbers({2}) + record(row(13) + row(14));
  const std::string cone =
      numbers({32}) + numbers({0}) + record("") + numbers({1}) +
      record(bytes_from<std::int64_t>({5}) + bytes_from<float>({0.2, 6.8e13, 0, 90, 0.21, 0}));
  const Scratch scratch;
  const auto path = scratch.file("pinocchio.2.0000.run.catalog.out", box);
  EXPECT_THAT(refusal([&] { read_all(path); }), HasSubstr("OutputInH100"));
  CatalogOptions options;
  options.length_unit = "Mpc/h";
  options.mass_unit = "Msun/h";
  const Catalog catalog = read_all(path, options);
  ASSERT_THAT(ids_of(catalog), ElementsAre(11, 12, 13, 14));
  expect_halo(catalog.halos[3], {10, 20, 50}, 1e14, 2);
  expect_halo(read_all(scratch.file("plc.out", cone), options).halos.at(0), {0, websky().distance(0.2), 0},
              1e14, 0.2);
  for (const std::size_t lost : {1, 132})
    EXPECT_THAT(
        refusal([&] { read_all(scratch.file("cut.out", box.substr(0, box.size() - lost)), options); }),
        HasSubstr("cut short"));
}

TEST(Codes, VizierTablesInEachOfTheirForms) {
  const double dec = -0.5 * kDegree, distance = websky().distance(0.1);
  const Vec3 position{0, distance * std::cos(dec), distance * std::sin(dec)};
  for (const char* text : {
           "#Column\tz\t(F6.4)\tRedshift\t[ucd=src.redshift]\nName\tRAJ2000\tDEJ2000\tz\tM500\tNote\n"
           " \t\"h:m:s\"\t\"d:m:s\"\t \t10+14Msun\t\n----\t--\t--\t--\t--\t--\n"
           "Unconfirmed candidate\t01 00 00.0\t+02 00 00\t      \t     \t\n"
           "RXC J0600 a\t06 00 00.0\t-00 30 00\t0.1000\t 4.00\tsee text\n",
           "_RAJ2000;_DEJ2000;zsp;logM500\ndeg;deg; "
           ";[Msun]\n---;---;---;---\n1;2;0.3;\n090.0;-00.5;0.1;14.60206\n",
           "RAh|RAm|RAs|DE-|DEd|DEm|DEs|z|M500c\nh|min|s| |deg|arcmin|arcsec| |10+13solMass\n"
           "5|59|60.0|-|0|29|60|0.1|40\n1|2|3.0|+|4|5|6|-1|0\n",
       }) {
    SCOPED_TRACE(text);
    const Catalog catalog = read_text_catalog(text);
    ASSERT_EQ(catalog.halos.size(), 1U);
    expect_halo(catalog.halos[0], position, m200m_from(MassDefinition::k500c, 4e14, 0.1), 0.1);
    EXPECT_THAT(catalog.warnings, HasSubstr("left out 1 of its 2 rows"));
  }
}

TEST(MpiRows, HostsAreKeptUnderEachWayOfMarkingThem) {
  for (const auto& [parents, hosts] :
       std::vector<std::pair<std::array<int, 3>, std::vector<std::int64_t>>>{{{-1, 1, -1}, {1, 3}},
                                                                             {{0, 1, 0}, {1, 3}},
                                                                             {{1, 1, 3}, {1, 3}},
                                                                             {{-1, 0, -1}, {1, 3}},
                                                                             {{0, 0, 0}, {1, 2, 3}}}) {
    const std::string text =
        fmt::format("id upid x y z m200m\n1 {} -9 0 0 1e14\n2 {} -9 1 0 1e13\n3 {} 0 9 0 1e14\n", parents[0],
                    parents[1], parents[2]);
    EXPECT_EQ(ids_of(read_text_catalog(text)), hosts) << text;
    CatalogOptions all;
    all.columns = {{"PID", "none"}};
    EXPECT_EQ(read_text_catalog(text, all).halos.size(), 3U);
  }
}

TEST(MpiRows, ThoseWithoutMassOrRedshiftAreCountedAcrossBatches) {
  const std::array rows{"10,5,0.2,1e14\n", "10,5,-1,0\n", "10,5,,\n",    "10,5,0,1e14\n", "10,5,99,1e14\n",
                        "10,5,0.2,-99\n",  "10,5,0.2,\n", ",,0.2,NaN\n", "10,5,0.2,--\n", "10,5,0.3,2e14\n"};
  std::string text = "ra,dec,z,m200m\n";
  for (std::size_t i = 0; i < 70000; ++i) text += rows[i % rows.size()];
  const Catalog catalog = read_text_catalog(text);
  EXPECT_EQ(catalog.info.rows, 14000);
  ASSERT_EQ(catalog.halos.size(), 14000U);
  EXPECT_EQ(catalog.halos.back().id, 70000);
  EXPECT_THAT(catalog.warnings, AllOf(HasSubstr("28000 of its 70000 rows for having no redshift"),
                                      HasSubstr("28000 of its 70000 rows for having no mass")));
}

}  // namespace
}  // namespace pp::test
