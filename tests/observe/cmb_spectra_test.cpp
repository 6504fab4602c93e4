// Reference values are from CAMB 2.0.5.
#include <fmt/format.h>

#include <sstream>

#include "tests/observe/support.hpp"

namespace pp::test {
namespace {

double d_ell(const List& c_ell, int l) { return c_ell[l] * l * (l + 1) / (2 * kPi); }

/// `row` formats l, TT, EE, BB, TE, PP and phiphi.
std::string table(const std::string& header, const std::string& row, double unit = 1, double bb = 0,
                  int last = 1200) {
  const CmbSpectra& s = default_cmb_spectra();
  std::string text = header + "\n";
  for (int l = 2; l <= last; ++l) {
    const double pp = 2 * 2 / kPi * s.kk[l];
    text += fmt::format(fmt::runtime(row + "\n"), l, unit * d_ell(s.tt, l), unit * d_ell(s.ee, l),
                        unit * bb * l * l / 1e6, unit * d_ell(s.te, l), pp, pp / (l * (l + 1)));
  }
  return text;
}

CmbSpectra spectra_in(const std::string& text) {
  return read_cmb_spectra(LineReader(std::make_unique<std::istringstream>(text), "cls.txt"));
}

TEST(CmbSpectra, TheBuiltInTableIsCambsBetweenItsRows) {
  const CmbSpectra& s = default_cmb_spectra();
  EXPECT_RELATIVE(d_ell(s.tt, 2), 991.97, 1e-4);
  EXPECT_RELATIVE(s.kk[30], 2.1119e-07, 1e-3);
  EXPECT_RELATIVE(d_ell(s.tt, 213), 5508.48, 1e-3);
  EXPECT_RELATIVE(d_ell(s.ee, 213), 0.699161, 2e-3);
  EXPECT_RELATIVE(d_ell(s.te, 1011), -38.7627, 1e-3);
  EXPECT_RELATIVE(d_ell(s.ee, 2990), 0.868862, 1e-3);
}

TEST(CmbSpectra, CambAndClassGiveTheSame) {
  const double dimensionless = 1 / (2.7255e6 * 2.7255e6);
  const std::vector<std::pair<std::string, double>> forms{
      {table("#  L TT EE BB TE PP TP EP", "{0} {1} {2} {3} {4} {5} 0 0"), 2},
      {table("#  L TT EE TE PP TP", "{0} {1} {2} {4} 1e6 3"), 1},
      {table("0 0 0 0 0\n1 0 0 0 0", "{0} {1} {2} {3} {4}"), 1},
      {table("", "{0} {1} {2} {4}"), 1},
      {table("# dimensionless total [l(l+1)/2pi] C_l's\n# 1:l 2:TT 3:EE 4:TE 5:BB 6:phiphi",
             "{0} {1} {2} {4} {3} {6}", dimensionless),
       2}};
  for (const auto& [text, lens] : forms) {
    const CmbSpectra s = spectra_in(text);
    EXPECT_FALSE(s.lensed);
    EXPECT_EQ(s.last, 1200);
    EXPECT_RELATIVE(d_ell(s.tt, 1000), 983.143, 1e-4);
    EXPECT_RELATIVE(d_ell(s.ee, 1000), 42.0666, 1e-4);
    EXPECT_RELATIVE(d_ell(s.te, 1000), -23.7091, 1e-4);
    EXPECT_RELATIVE(s.kk[30], lens * 2.1119e-07, 1e-3);
  }
}

TEST(CmbSpectra, LensingsBModesMarkALensedTable) {
  EXPECT_TRUE(spectra_in(table("# L TT EE BB TE", "{0} {1} {2} {3} {4}", 1, 0.09)).lensed);
  EXPECT_FALSE(spectra_in(table("# L TT EE BB TE", "{0} {1} {2} {3} {4}", 1, 1e-3)).lensed);
}

TEST(CmbSpectra, WrongOrAmbiguousTablesAreRefused) {
  const std::string camb = "{0} {1} {2} {3} {4}";
  const std::vector<std::pair<std::string, std::string>> cases{
      {table("", "{0} {1} {2} {4} {3}"), "name the columns"},
      {table("", "{0} {2} {1} {3} {4}"), "TT > EE"},
      {table("", "{0} {1} {2} {3}"), "TE"},
      {table("# L TT", "{0} {1}"), "needs the columns"},
      {table("# L TT EE TT TE", camb), "two columns"},
      {table("", camb, 1e-12), "uK^2"},
      {table("", camb, 1.5e-4), "uK^2"},
      {table("", "{0}0 {1} {2} {3} {4}"), "every multipole"},
      {table("", camb, 1, 0, 100), "ends at l = 100"},
      {table("# L TT EE BB TE PP", camb + " {6}"), "lensing potential"}};
  for (const auto& entry : cases) {
    EXPECT_THAT(message_of<InputError>([&] { spectra_in(entry.first); }),
                testing::AllOf(HasSubstr("cls.txt"), HasSubstr(entry.second)));
  }
}

TEST(CmbSpectra, AnotherCosmologyIsNoticed) {
  const auto misfit = [](const CosmologyParameters& p) {
    return cmb_misfit(default_cmb_spectra(), Cosmology(p));
  };
  EXPECT_EQ(misfit({}), "");
  EXPECT_EQ(misfit({0.3153, 0.0493, 0.6736, 0.9649, 0.8111, -1, 0, 0.06}), "");  // Planck 2018
  EXPECT_THAT(misfit({.h = 0.8}), HasSubstr("peaks"));
  EXPECT_THAT(misfit({.sigma8 = 0.7}), HasSubstr("power is +34%"));
}

}  // namespace
}  // namespace pp::test
