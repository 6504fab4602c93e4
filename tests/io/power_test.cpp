#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "libpp/core/constants.hpp"
#include "libpp/cosmology/background.hpp"
#include "libpp/io/power_file.hpp"
#include "tests/io/support.hpp"

namespace pp::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

constexpr double kH = 0.68;
constexpr double kTwoPiCubed = 248.05021344239853;

/// The spectrum that every table here holds, in 1/Mpc and Mpc^3, with sigma8 = 0.81.
double truth(double k) {
  static const PowerSpectrum spectrum = PowerSpectrum::eisenstein_hu({});
  return spectrum(k);
}

/// `row` makes the columns from k in h/Mpc and P in (Mpc/h)^3.
using Row = std::function<std::vector<double>(double, double)>;
std::string table(const std::string& header, const Row& row, double first = 1e-4, double last = 100) {
  std::string text = header;
  for (int i = 0; i <= 400; ++i) {
    const double k = first * std::pow(last / first, i / 400.0);
    text += fmt::format("{:.6e}\n", fmt::join(row(k, truth(k * kH) * kH * kH * kH), " "));
  }
  return text;
}

std::vector<double> camb(double k, double p) { return {k, p}; }
std::vector<double> no_h(double k, double p) { return {k * kH, p / (kH * kH * kH)}; }
std::vector<double> peak_patch(double k, double p) {
  return {k * kH, p / (kH * kH * kH) / kTwoPiCubed, 1, 1};
}
std::vector<double> peak_patch_jl(double k, double p) { return {k, p / kTwoPiCubed}; }

PowerFile read(const std::string& text, const PowerFileOptions& options = {}) {
  return read_power_file(lines_of(text), {}, options);
}
std::string refused(const std::string& text, const PowerFileOptions& options = {}) {
  return refusal([&] { read(text, options); });
}
std::string joined(const std::vector<std::string>& lines) {
  return fmt::format("{}", fmt::join(lines, "\n"));
}

void expect_truth(const std::string& text, const std::string& note, const PowerFileOptions& options = {}) {
  SCOPED_TRACE(text.substr(0, 120));
  const PowerFile file = read(text, options);
  EXPECT_NEAR(file.table_sigma8, 0.81, 3e-4);
  for (const double k : {1e-6, 0.01, 0.1, 1.0, 500.0}) EXPECT_NEAR(file.power(k) / truth(k), 1, 2e-3);
  EXPECT_THAT(joined(file.notes), AllOf(HasSubstr(note), HasSubstr("own sigma8 is 0.8")));
  EXPECT_EQ(joined(file.warnings), "");
}

TEST(PowerFile, EveryWritersConventionGivesTheSameSpectrum) {
  expect_truth(table("", camb), "k in h/Mpc and P in (Mpc/h)^3 (assumed");
  expect_truth(table("#     k/h    P\n", camb), "as the file states");
  expect_truth(table("#=== CAMB ===\n#Om_m (inc Om_u) =  0.31\n#at z = 0 sigma8 = 0.81\n", camb), "CAMB");
  expect_truth(table("# Matter power spectrum P(k) at redshift z=0\n#  1:k (h/Mpc)   2:P (Mpc/h)^3\n", camb),
               "states");
  expect_truth(table("K [1/Mpc]  p(k) [Mpc^3]\n", no_h), "k in 1/Mpc and P in Mpc^3 (as the file states)");
  expect_truth(table("# k in 1/Mpc, P in Mpc^3\n", no_h), "k in 1/Mpc");
  expect_truth(table("# P is in (Mpc/h)^3\n", camb), "as the file states");
  expect_truth(table("# for a box of 1000 Mpc/h\n", peak_patch), "(Peak Patch), with k in 1/Mpc");
  expect_truth(table("", no_h), "from cosmology.power_units", {.units = PowerUnits::kPerMpc});
  expect_truth(table("k[per Mpc] P_lin(k,z=0)\n", no_h), "1/Mpc", {.units = PowerUnits::kPerMpc});
  expect_truth(table("", camb, 100, 1e-4), "CAMB");
  expect_truth(table("P k\n", [](double k, double p) { return std::vector{p, k}; }), "CAMB");
  expect_truth(table("", peak_patch), "(Peak Patch), with k in 1/Mpc", {.rescale = false});
  expect_truth(table("", peak_patch_jl), "(Peak Patch), with k in h/Mpc");
  expect_truth(table("", [](double k, double p) { return std::vector{k, p, p / 2, p / 4}; }), "CAMB");
  expect_truth(table("",
                     [](double k, double p) {
                       return std::vector{std::log10(k), std::log10(p)};
                     }),
               "log10 P");
}

TEST(PowerFile, GadgetsShortEarlyTableIsRescaledAndExtendedWithWarnings) {
  const std::string text = table(
      "",
      [](double k, double p) {
        return std::vector{std::log10(k), std::log10(k * k * k * p / (2 * kPi * kPi) / 2500)};
      },
      0.01, 3);
  const PowerFile file = read(text, {.k_min = 0.01, .k_max = 5});
  EXPECT_NEAR(file.table_sigma8, 0.81 / 50, 1e-5);
  EXPECT_NEAR(file.power(5) / truth(5), 1, 1e-3);
  EXPECT_THAT(joined(file.warnings),
              AllOf(HasSubstr("redshift other than 0"), HasSubstr("extended with the Eisenstein")));
  EXPECT_NEAR(read(text, {.rescale = false}).sigma8, 0.81 / 50, 1e-5);
  EXPECT_THAT(joined(read(text, {.k_min = 0.01, .k_max = 2}).warnings), testing::Not(HasSubstr("extended")));
}

TEST(PowerFile, NearMissesAreRefusedWithWhatTheyLookLike) {
  const auto transfer = [](double scale) {
    return table("", [=](double k, double p) {
      std::vector<double> row(13, std::sqrt(p / std::pow(k, 0.965)) * (scale < 0 ? -k * k : scale));
      row[0] = k;
      return row;
    });
  };
  EXPECT_THAT(refused(transfer(1e4)), AllOf(HasSubstr("CAMB transfer functions"), HasSubstr("matterpower")));
  EXPECT_THAT(refused(transfer(-1)), AllOf(HasSubstr("CLASS transfer functions"), HasSubstr("pk.dat")));
  EXPECT_THAT(refused(table("", no_h)), HasSubstr("set cosmology.power_units"));
  // A length in a remark says nothing of the columns' units.
  EXPECT_THAT(refused(table("# sigma8 = 0.81 at R = 8 Mpc/h\n", no_h)),
              HasSubstr("set cosmology.power_units"));
  EXPECT_THAT(refused(table("# k P(z=1) P(z=0)\n",
                            [](double k, double p) {
                              return std::vector{k, p / 2, p};
                            })),
              HasSubstr("several columns named"));
  EXPECT_THAT(refused(table("", peak_patch_jl), {.rescale = false}), HasSubstr("set cosmology.power_format"));
  EXPECT_THAT(refused(table("",
                            [](double k, double p) {
                              return std::vector{k, k * k * k * p / 19.74};
                            })),
              HasSubstr("k^3 P"));
  const Row natural = [](double k, double p) { return std::vector{std::log(k), std::log(p)}; };
  EXPECT_THAT(refused(table("", natural)), HasSubstr("base 10"));
  const std::string evolved = table("", [](double k, double p) {
    return std::vector{k, p * (1 + 5 * k * k)};
  });
  EXPECT_THAT(refused(evolved), HasSubstr("non-linear"));
  EXPECT_THAT(joined(read(evolved, {.format = PowerFormat::kPlain}).warnings), HasSubstr("non-linear"));
}

TEST(PowerFile, NoOtherQuantityPassesForASpectrum) {
  using Curve = std::function<double(double, double)>;
  const Curve transfer = [](double k, double p) { return std::sqrt(p / std::pow(k, 0.965) / 3e6); };
  const std::vector<Curve> others{
      transfer,
      [&](double k, double p) { return 2e7 * transfer(k, p); },
      [&](double k, double p) { return std::pow(transfer(k, p), 2); },
      [&](double k, double p) { return 1e4 * k * k * transfer(k, p); },  // a density contrast
      [](double, double p) { return std::sqrt(p); },
      [](double k, double p) { return k * p; },
      [](double k, double p) { return p / (k * k); },                // of velocities
      [](double r, double) { return std::pow(r / 5, -1.8); },        // a correlation function
      [](double k, double) { return 2e-9 * std::pow(k, -0.035); }};  // the primordial spectrum
  for (std::size_t i = 0; i < others.size(); ++i) {
    for (const double first : {1e-5, 0.01}) {
      for (const char* header : {"", "# k [h/Mpc] P\n"}) {
        const Row row = [&](double k, double p) { return std::vector{k, others[i](k, p)}; };
        EXPECT_THAT(refused(table(header, row, first)), HasSubstr("looks like")) << i << " from " << first;
      }
    }
  }
}

TEST(PowerFile, TheSpectrumOfAnotherCosmologyOnlyGetsAWarning) {
  for (const double omega_m : {0.2, 0.5}) {
    const PowerSpectrum other = PowerSpectrum::eisenstein_hu({.omega_m = omega_m});
    for (const double amplitude : {1.0, 1e-4}) {
      const Row row = [&](double k, double) {
        return std::vector{k, amplitude * other(k * kH) * kH * kH * kH};
      };
      EXPECT_THAT(joined(read(table("# k/h P\n", row)).warnings), HasSubstr("departs from the shape"));
    }
  }
}

TEST(PowerFile, ARedshiftInTheHeaderIsHeeded) {
  const double growth = Background(CosmologyParameters{}).growth(1);
  const Row early = [&](double k, double p) { return std::vector{k, p * growth * growth}; };
  for (const char* header :
       {"# Matter power spectrum P(k) at redshift z=1\n", "# redshift: 1.0\n", "# Redshift\u00a01\n",
        "# a = 0.5\n", "# k P(k,z=1)\n", "#Reion redshift = 7.7\n# linear, at redshift 1\n"}) {
    const PowerFile file = read(table(header, early), {.rescale = false});
    EXPECT_NEAR(file.power(0.1) / truth(0.1), 1, 2e-3) << header;
    EXPECT_NEAR(file.table_sigma8 / growth, 0.81, 3e-4);
    EXPECT_THAT(file.warnings, testing::ElementsAre(HasSubstr("is for z = 1")));
  }
  EXPECT_THAT(refused(table("# z = 1\n", camb), {.rescale = false}), HasSubstr("says that it is for z = 1"));
  EXPECT_THAT(joined(read(table("# at z = 1\n# at z = 0\n", camb)).warnings),
              HasSubstr("the redshifts 1, 0"));
}

TEST(PowerFile, DamagedTablesAreRefusedByLine) {
  const std::string good = table("", camb);
  EXPECT_THAT(refused(good + good), HasSubstr("line 402: k repeats or turns back"));
  EXPECT_THAT(refused(good + "200 -1\n"), HasSubstr("line 402: k and P must be positive"));
  EXPECT_THAT(refused("0.1 5000\n0.2 2000\n"), HasSubstr("at least 4"));
  EXPECT_THAT(refused(table("", camb, 1e-4, 0.02)), HasSubstr("covers only k = 0.0001 to 0.02"));
  EXPECT_THAT(refused(table("k[1/pc] P\n", camb)), HasSubstr("'1/pc'"));
  EXPECT_THAT(joined(read("0 0\n" + good).warnings), HasSubstr("ignored 1 rows"));
  EXPECT_THAT(refusal([] { parse_power_format("cmab"); }), HasSubstr("auto, camb, class"));
}

}  // namespace
}  // namespace pp::test
