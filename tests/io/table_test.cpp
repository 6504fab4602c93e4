#include <fmt/format.h>

#include <random>

#include "libpp/io/abundance_file.hpp"
#include "libpp/io/sexagesimal.hpp"
#include "libpp/io/table_reader.hpp"
#include "libpp/io/units.hpp"
#include "libpp/io/words.hpp"
#include "tests/io/support.hpp"

namespace pp::test {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;
using Rows = std::vector<std::vector<double>>;

Rows rows_of(const std::string& bytes) {
  TableReader table(lines_of(bytes));
  Rows rows;
  while (table.next()) {
    auto& row = rows.emplace_back();
    for (std::size_t column = 0; column < table.width(); ++column) row.push_back(table.number(column));
  }
  return rows;
}

std::string text_of(const std::string& bytes) {
  LineReader lines = lines_of(bytes);
  return read_text(lines, 1 << 24);
}

template <class Char>
std::string encoded(const std::basic_string<Char>& text, bool big_endian) {
  std::string bytes;
  for (const Char c : text) {
    for (std::size_t i = 0; i < sizeof(Char); ++i)
      bytes += static_cast<char>(c >> 8 * (big_endian ? sizeof(Char) - 1 - i : i));
  }
  return bytes;
}

TEST(Text, EveryEncodingGivesTheSameUtf8) {
  const std::string expected = "caf\u00e9 \u20ac = 1\nnext line\n";
  EXPECT_EQ(text_of("\xef\xbb\xbf" + expected), expected);
  EXPECT_EQ(text_of("caf\xe9 \x80 = 1\rnext line"), expected);
  for (const bool big : {false, true}) {
    EXPECT_EQ(text_of(encoded(u"\ufeffcaf\u00e9 \u20ac = 1\r\nnext line"s, big)), expected);
    EXPECT_EQ(text_of(encoded(u"caf\u00e9 \u20ac = 1\r\nnext line"s, big)), expected);
    EXPECT_EQ(text_of(encoded(U"\ufeffcaf\u00e9 \u20ac = 1\nnext line\n"s, big)), expected);
  }
}

TEST(Text, LineEndsAndSurrogatePairsSurviveEveryBlockBoundary) {
  // Lines of 7 units drift through the 2^16-byte blocks.
  std::u16string wide = u"\ufeff";
  std::string expected;
  for (int i = 0; i < 40000; ++i) {
    wide += u"ab\U0001f30cc\r\n";
    expected += "ab\U0001f30cc\n";
  }
  EXPECT_TRUE(text_of(encoded(wide, false)) == expected);
}

TEST(Text, RefusesWhatIsNotTextAndWhatPassesALimit) {
  const auto message = [](const std::string& bytes) { return refusal([&] { text_of(bytes); }); };
  EXPECT_THAT(message("a line\nof text\nand a \0 byte"s), HasSubstr("table.txt, line 3: this is binary"));
  EXPECT_THAT(message("\x1f\x8b\x08"), HasSubstr("gunzip"));
  EXPECT_THAT(message("\xff\xfex\0y"s), HasSubstr("middle of a character"));
  EXPECT_THAT(message("1\n" + std::string(kMaxLineBytes + 1, '1')), HasSubstr("line 2: the line is longer"));
  EXPECT_EQ(text_of(std::string(kMaxLineBytes, '1')).size(), kMaxLineBytes + 1);
  LineReader lines = lines_of("12345\n67890\n");
  EXPECT_THAT(refusal([&] { read_text(lines, 10); }), HasSubstr("limit of 10 bytes"));
  EXPECT_THAT(refusal([] { read_text("/no/such/file", 10); }), HasSubstr("/no/such/file: No such file"));
  EXPECT_THAT(refusal([] { read_text("/", 10); }), HasSubstr("directory"));
}

TEST(Table, ReadsFilesAsPeopleSaveThem) {
  const Rows expected{{0.5, -1200, 3e-5}, {1.25, 40, 6e14}};
  for (const char* text : {
           "0.5 -1200 3e-5\n1.25 40 6e14",
           "  0.5\t\t-1200 \t3e-5\t\n\t1.25  40\t6e14\n",
           "0.5,-1200,3e-5,\r\n,,,\r\n1.25, 40, 6e14,\r\n",
           "sep=;\r0,5;-1200;3e-5\r\r1,25;+40;6,0E+14\r",
           "0,5 -1200 3e-5\n1,25 40 6e14\n",
           "0,5\t\u22121200\t3e-5\n1,25\t40\t6e14\n",
           "\"a\",\"b\",\"c\"\n\"0,5\",\"-1200\",\"3e-5\"\n\"1,25\",\"40\",\"6e14\"\n",
           "5.0D-01 -1.2d3 0.3D-04\n1.25 4D1 6D+14\n\x1a",
           "Planck 2018 run\n\n2\na b c\n-----\n0.5 -1200 3e-5\n   \n# note\n1.25 40 6e14 # last\n",
           "Run 42 seed 7\nz = 0.5\n0.5 -1200 3e-5\n1.25 40 6e14\n",
           "Exported;2024-05-01\nBox;512\n\na;b;c\n0.5;-1200;3e-5\na;b;c\n1.25;40;6e14\n",
           "```\n% made in MATLAB\n0.5|-1200|3e-5\n1.25|40|6e14\n```\n",
       }) {
    Rows rows;
    EXPECT_EQ(refusal([&] { rows = rows_of(text); }), "(accepted)") << text;
    EXPECT_EQ(rows, expected) << text;
  }
  EXPECT_EQ(rows_of("0,5;1.5e14\n-30,125;2\n"), (Rows{{0.5, 1.5e14}, {-30.125, 2}}));
  EXPECT_EQ(parse_number("0.125-100"), 0.125e-100);
}

TEST(Table, NamesFileLineAndCauseInsteadOfDroppingOrGuessing) {
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {"", "table.txt is empty"},
           {"x y\n", "no row of two or more numbers"},
           {"1.5 2.5\n\n3.5\n", "table.txt, line 3: '3.5' has 1 columns"},
           {"1.5 2.5\nTotal of all 4\n", "line 2"},
           {"n/a 2.5\n3.5 4.5\n", "line 1: 'n/a' in column 1"},
           {"x,y,z\n,2.5,1\n3.5,4.5,1\n", "line 2: column 1 is empty"},
           {"x,y\n1.5,\n3.5,4.5\n", "line 2: column 2 is empty"},
           {"x y z\nabout 1.5 2.5 1\n3.5 4.5 1\n", "line 2: 'about'"},
           {"1,1.5,2.5\n2,1.5,2.5\nTotal,3,5\n", "line 3: this is a row of totals"},
           {"1.5 2.5 3.5 A\nPart two\n1.5 2.5 3.5 B\n", "line 1: 'A'"},
           {"1.5,2.5\n#N/A,4.5\n", "line 2: '#N/A'"},
           {"1.5 2.5\n3.5 NaN\n", "line 2: 'NaN' in column 2 is not a finite number"},
           {"1.5 2.5\n3.5 1e999\n", "line 2"},
           {"1.5;2.5\n1,234;4.5\n", "line 2: '1,234' is ambiguous"},
           {"1,234;2\n5,678;4\n", "line 1: '1,234' is ambiguous"},
           {"1,5;2\n1.234;4\n", "line 2: '1.234' is ambiguous"},
           {"1.5;2\n1,234.5;4\n", "separators between thousands"},
           {std::string(kMaxPreambleBytes + 1, '\n'), "no row of numbers within"},
       }) {
    const std::string& bytes = text;
    EXPECT_THAT(refusal([&] { rows_of(bytes); }), HasSubstr(message)) << text.substr(0, 80);
  }
  std::string wide;
  for (std::size_t i = 0; i <= kMaxColumns; ++i) wide += "1 ";
  EXPECT_THAT(refusal([&] { rows_of(wide); }), HasSubstr("limit of 4096"));
}

TEST(Table, FindsNamesAndUnits) {
  for (const char* header :
       {"# x [Mpc / h]  M (Msun)\n# by hand\n", "#  1:x (Mpc / h)   2:M (Msun)\n",
        "# Columns: x[Mpc / h], M[Msun]\n", "x M\n[Mpc / h] [Msun]\n",
        "# - {name: x, unit: Mpc / h, datatype: float32}\n# - {name: M, unit: Msun}\nx M\n"}) {
    const TableReader table(lines_of(header + "1.5 2.5\n"s));
    std::string found;
    for (const Heading& h :
         table.headings([](const std::string& name) { return name == "x" || name == "m"; })) {
      found += fmt::format("{}<{}>", h.name, h.unit);
    }
    EXPECT_EQ(found, "x<Mpc / h>M<Msun>") << header;
  }
}

TEST(Table, NamesAboveRowsSettleTheirSeparatorHoweverEmptyTheyAre) {
  TableReader table(lines_of(
      "name\tra\tdec\tz\tnote\n \tdeg\t\t\t\n---\t--\nNGC 1 a b c\t10 20 30\t5\t\t\nB 2\t1\t2\t3\n"));
  EXPECT_EQ(table.headings([](const std::string& name) { return name.size() < 4; }).at(1).unit, "deg");
  ASSERT_TRUE(table.next());
  EXPECT_EQ(table.cell(1), "10 20 30");
  // The blank in its name must not make up for the missing cell.
  EXPECT_THAT(refusal([&] { table.next(); }), HasSubstr("line 5"));
}

TEST(Sexagesimal, AnyAngleComesBackInAnySpelling) {
  std::mt19937_64 random(3);
  for (int trial = 0; trial < 400; ++trial) {
    const int whole = static_cast<int>(random() % 3 * (random() % 45)),
              minutes = static_cast<int>(random() % 60);
    const double seconds = static_cast<double>(random() % 6000) / 100, sign = trial % 3 == 0 ? -1 : 1;
    const std::array forms{"{}{:02}:{:02}:{:05.2f}", "{}{} {} {}", "{}{}d{}m{}s", "{}{}\u00b0 {}' {}\""};
    const std::string text =
        fmt::format(fmt::runtime(forms[trial % 4]), sign < 0 ? "-" : "+", whole, minutes, seconds);
    EXPECT_NEAR(parse_sexagesimal(text).value_or(Sexagesimal{999, {}}).value,
                sign * (whole + minutes / 60.0 + seconds / 3600), 1e-12)
        << text;
  }
  for (const char* text : {"", "10.5", "10:61:00", "10.5:30", "1:2:3:4", "10:-5", "2024-05-01", "10:30 pm"})
    EXPECT_FALSE(parse_sexagesimal(text)) << text;
}

TEST(Table, AnyMixOfStylesGivesTheSameNumbers) {
  std::mt19937_64 random(7);
  const auto pick = [&](std::initializer_list<const char*> choices) -> std::string {
    return choices.begin()[random() % choices.size()];
  };
  for (int trial = 0; trial < 500; ++trial) {
    const std::string separator = pick({" ", "   ", "\t", ",", ", ", ";", " ; "});
    const std::string mark = contains(separator, ",") ? "." : pick({".", ","});
    const std::string exponent = pick({"e", "E", "D", "d"});
    const std::string end = pick({"\n", "\r\n", "\r"});
    const std::string quote = pick({"", "", "\""});
    std::string text = pick({"", "My table 2 of 3", "# 1 2 3", "R\xe9sultats"}) + end;
    Rows expected(1 + random() % 5, std::vector<double>(2 + random() % 6));
    for (auto& row : expected) {
      for (double& value : row) {
        value = std::ldexp(std::normal_distribution()(random), static_cast<int>(random() % 120) - 60);
        std::string cell = fmt::format("{0}{1:.16e}{0}", quote, value);
        replace_all(cell, "e", exponent);
        replace_all(cell, ".", mark);
        text += &value == row.data() ? cell : separator + cell;
      }
      text += random() % 4 == 0 ? end + end : end;
    }
    if (random() % 3 == 0) {
      std::u16string wide = u"\ufeff";
      for (const unsigned char c : text) wide += c;
      text = encoded(wide, random() % 2 == 0);
    }
    ASSERT_EQ(rows_of(text), expected) << text;
  }
}

TEST(Units, KnowsCommonSpellingsAndNothingElse) {
  using enum Dimension;
  for (const auto& [text, dimension, two_of_them] :
       std::vector<std::tuple<const char*, Dimension, double>>{{"Mpc", kLength, 2},
                                                               {"Mpc/h", kLength, 4},
                                                               {"Mpc h-1", kLength, 4},
                                                               {"$h^{-1}$ kpc", kLength, 4e-3},
                                                               {"comoving Mpc / littleh", kLength, 4},
                                                               {"solMass", kMass, 2},
                                                               {"10**10 solMass", kMass, 2e10},
                                                               {"1e10 Msun/h", kMass, 4e10},
                                                               {"10^14 h^-1 M_sun", kMass, 4e14},
                                                               {"log10(Msun/h)", kMass, 200},
                                                               {"dex(solMass)", kMass, 100},
                                                               {"10+14Msun", kMass, 2e14},
                                                               {"2.5x10+13solMass", kMass, 5e13},
                                                               {"1e14 Msun/h70", kMass, 2.8e14},
                                                               {"\"h:m:s\"", kAngle, 30},
                                                               {"km s-1", kVelocity, 2},
                                                               {"m/s", kVelocity, 2e-3},
                                                               {"rad", kAngle, 114.59155902616465},
                                                               {"h/Mpc", kWavenumber, 1},
                                                               {"Mpc^-1", kWavenumber, 2},
                                                               {"(Mpc/h)^3", kVolume, 16},
                                                               {"Mpc**3", kVolume, 2},
                                                               {"1/Mpc^3", kNumberDensity, 2}}) {
    EXPECT_DOUBLE_EQ(parse_unit(text, dimension, 0.5).value_or(Unit{0})(2), two_of_them) << text;
  }
  for (const char* text : {"", "pMpc", "Mpc/h70", "Mpc h", "Msun", "Mpc/h^2", "-1 Mpc", "Mpc3"}) {
    EXPECT_FALSE(parse_unit(text, kLength, 0.5)) << text;
  }
}

TEST(AbundanceFile, SortsRowsAndRefusesImpossibleOnes) {
  const auto rows =
      read_abundance_file(lines_of("n(>M), Z, m200m [log10(Msun)]\n1e-6,1,14\n2e-5,0,14\n5e-4,0,13\n"));
  ASSERT_EQ(rows.size(), 3U);
  EXPECT_EQ(std::tuple(rows[0].redshift, rows[0].mass, rows[0].abundance_above), std::tuple(0, 1e13, 5e-4));
  EXPECT_EQ(rows[2].abundance_above, 1e-6);
  const auto message = [](const char* text) { return refusal([&] { read_abundance_file(lines_of(text)); }); };
  EXPECT_THAT(message("0 1e13 1e-5\n0 1e14 1e-4\n"), HasSubstr("line 2: n(>M) must fall"));
  EXPECT_THAT(message("0 13 1e-5\n"), HasSubstr("not a halo's mass"));
  EXPECT_THAT(message("1e13 1e-5\n"), HasSubstr("2 unnamed columns"));
  EXPECT_THAT(message("# masses in Msun/h\n0 1e13 1e-5\n"),
              HasSubstr("line 1: this speaks of units with an h"));
}

TEST(AbundanceFile, NamesThatAreNotOursStillCount) {
  const auto first_row = [](const std::string& header) {
    const AbundanceRow row = read_abundance_file(lines_of(header + "\n0,1e4,2e4\n")).at(0);
    return std::pair(row.mass, row.abundance_above);
  };
  EXPECT_EQ(first_row("z,M_halo,n_cum"), std::pair(1e4, 2e4));
  EXPECT_EQ(first_row("# Tinker mass function"), std::pair(1e4, 2e4));
  const auto converted = first_row("z,M_halo [1e10 Msun],n_cum [1/Gpc^3]");
  EXPECT_DOUBLE_EQ(converted.first, 1e14);
  EXPECT_DOUBLE_EQ(converted.second, 2e-5);
  EXPECT_THAT(refusal([&] { first_row("z,M500c,n_cum"); }), HasSubstr("line 1: column 2 is named 'M500c'"));
  EXPECT_THAT(refusal([&] { first_row("z,M_halo,dn/dlnM"); }), HasSubstr("column 3"));
  EXPECT_THAT(refusal([&] { first_row("M_halo,z,n_cum"); }), HasSubstr("column 2 is named 'z'"));
}

}  // namespace
}  // namespace pp::test
