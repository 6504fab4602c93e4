#include "libpp/io/fits.hpp"

#include <fmt/format.h>

#include <random>

#include "libpp/io/bytes.hpp"
#include "libpp/io/hdf5.hpp"
#include "tests/io/support.hpp"

namespace pp::test {
namespace {

using testing::HasSubstr;

const Card kOurs{"PPFORMAT", std::int64_t{1}, ""};

void append_counting(RowFile& file, std::int64_t start, std::size_t count) {
  file.append(count, 8, [&](std::size_t first, std::size_t size, std::byte* out) {
    for (std::size_t i = first; i < first + size; ++i)
      put<std::endian::big>(out, start + static_cast<std::int64_t>(i));
  });
}

TEST(Fits, TextAndNumbersComeBackExactly) {
  const Scratch scratch;
  std::mt19937_64 random(3);
  const std::vector<std::string> pieces{"'",  "''",     "&",          " ", "%",   "%41",        "/",
                                        "\n", "\u00b5", "\U0001f30c", "x", "[1]", "long words "};
  Cards cards{
      kOurs, {"FLAG", true, ""}, {"WHOLE", INT64_MIN, ""}, {"THIRD", 1.0 / 3, ""}, {"TINY", 6.8e-300, ""}};
  for (int i = 0; i < 600; ++i) {
    std::string text;
    for (int n = 0; n < i / 6; ++n) text += pieces[random() % pieces.size()];
    cards.push_back({fmt::format("TEXT{}", i), text, i % 2 == 0 ? "" : "a comment of the usual length"});
  }
  RowFile(MPI_COMM_SELF, scratch / "a.fits", fits_layout("T", {{"N", 'K'}}, cards)).close();
  const FitsTable table(scratch / "a.fits");
  for (const Card& card : cards) {
    const auto found = std::ranges::find(table.cards(), card.key, &Card::key);
    ASSERT_NE(found, table.cards().end()) << card.key;
    ASSERT_TRUE(found->value == card.value) << find_text(cards, card.key).value_or(card.key) << "\n"
                                            << find_text(table.cards(), card.key).value_or("");
  }
}

TEST(Fits, NamesAreTakenLiterally) {
  const Scratch scratch;
  std::string deep;
  for (int i = 0; i < 6; ++i) deep += std::string(200, 'd') + '/';
  std::filesystem::create_directories(scratch / deep);
  for (const std::string& name :
       std::vector<std::string>{"r[1].fits", "r(2).fits", "!r.fits", " it's \"\u00e9\" ", "r.fits.gz",
                                "r.fits+1", deep + "r.fits"}) {
    RowFile file(MPI_COMM_SELF, scratch / name, fits_layout("T", {{"N", 'K'}}, {}));
    append_counting(file, 0, 3);
    file.close();
    EXPECT_EQ(FitsTable(scratch / name).rows(), 3) << name;
  }
}

TEST(Fits, AHeaderThatClaimsMoreRowsThanThereAreIsRefused) {
  const Scratch scratch;
  const auto path = scratch.file(
      "a.fits", fits_layout("T", {{"N", 'K'}}, {}).header(std::int64_t{1} << 31) + std::string(2880, '\0'));
  EXPECT_THAT(refusal([&] { FitsTable{path}; }), HasSubstr("claims 2147483648 rows, but it holds only 360"));
  const auto h5 =
      scratch.file("a.h5", hdf5_layout("halos", 4, {}, scratch / "header").header(std::int64_t{1} << 31));
  EXPECT_THAT(refusal([&] { Hdf5Array(h5, "halos"); }), HasSubstr("cut short"));
}

TEST(Fits, CardsThatCfitsioWouldTrustAreRefused) {
  const Scratch scratch;
  for (std::string card : {"TTYPE1  =" + std::string(71, 'x'), std::string("TFIELDS = 100000000")}) {
    std::string bytes = fits_layout("HALOS", {{"X", 'E'}}, {}).header(0);
    card.resize(80, ' ');
    bytes.replace(bytes.find(card.substr(0, 9)), card.size(), card);
    const auto path = scratch.file("damaged.fits", bytes);
    EXPECT_THAT(refusal([&] { FitsTable{path}; }), HasSubstr("it has the card '" + card.substr(0, 12)));
  }
}

TEST(Fits, RowsAndOffsetsPass32Bits) {
  // A sparse file stands in for 34 GB of rows.
  constexpr std::int64_t kRows = (std::int64_t{1} << 32) + 5;
  const Scratch scratch;
  const RowLayout layout = fits_layout("T", {{"N", 'K'}}, {});
  OutputFile(scratch / "a.fits").resize(std::ssize(layout.header(0)) + 8 * kRows);
  RowFile file(MPI_COMM_SELF, scratch / "a.fits", layout, kRows);
  append_counting(file, 77, 2);
  EXPECT_EQ(file.close(), kRows + 2);
  std::vector<std::int64_t> last(3);
  FitsTable(scratch / "a.fits").read(0, kRows - 1, last);
  EXPECT_THAT(last, testing::ElementsAre(0, 77, 78));
}

TEST(MpiRowFile, RanksAppendInOrderAndMayBeEmpty) {
  const Scratch scratch;
  RowFile file(MPI_COMM_WORLD, scratch / "a.fits", fits_layout("T", {{"N", 'K'}}, {}));
  std::int64_t total = 0;
  for (int batch = 0; batch < 3; ++batch) {
    const std::int64_t count = rank_of(MPI_COMM_WORLD) == batch ? 0 : 150000;
    append_counting(file, total + sum_before(MPI_COMM_WORLD, count), count);
    total += sum_all(MPI_COMM_WORLD, count);
  }
  ASSERT_EQ(file.close(), total);
  std::vector<std::int64_t> values(total);
  FitsTable(scratch / "a.fits").read(0, 0, values);
  for (std::int64_t i = 0; i < total; ++i) ASSERT_EQ(values[i], i);
}

TEST(MpiRowFile, AFullDiskIsAClearErrorOnEveryRank) {
  RowFile file(MPI_COMM_WORLD, "/dev/full", {8, [](std::int64_t) { return std::string(); }});
  EXPECT_THAT(refusal<Error>([&] { append_counting(file, 0, 300000); }),
              HasSubstr("/dev/full: the disk is full"));
}

}  // namespace
}  // namespace pp::test
