#include "libpp/core/random.hpp"
#include "libpp/lattice/site_table.hpp"
#include "tests/lattice/support.hpp"

namespace pp::test {
namespace {

float random_value(std::int64_t x, std::int64_t y, std::int64_t z) {
  return static_cast<float>(Random(7, Purpose::kLattice, (x * 100 + y) * 100 + z).normal());
}

Field random_field(std::int64_t cells) {
  Field field(MPI_COMM_WORLD, cells);
  for_each_site(field.slab(), cells,
                [&](auto x, auto y, auto z) { field.row(x, y)[z] = random_value(x, y, z); });
  return field;
}

TEST(MpiField, ForwardIsTheFourierSum) {
  for (const std::int64_t cells : {2, 6, 8}) {
    Field field = random_field(cells);
    field.forward();
    std::atomic<std::int64_t> rows = 0;
    field.for_each_mode_row([&](std::int64_t nx, std::int64_t ny, const Mode* modes) {
      ++rows;
      EXPECT_EQ(modes, field.modes_at(nx, ny));
      for (std::int64_t nz = 0; nz <= cells / 2; ++nz) {
        std::complex<double> sum;
        for_each_site({0, cells}, cells, [&](auto x, auto y, auto z) {
          sum +=
              double{random_value(x, y, z)} * std::polar(1.0, -2 * kPi * (nx * x + ny * y + nz * z) / cells);
        });
        EXPECT_LT(std::abs(sum - std::complex<double>(modes[nz])), 1e-4);
      }
    });
    EXPECT_EQ(sum_all(MPI_COMM_WORLD, rows.load()), cells * cells);
  }
}

TEST(MpiField, BackwardUndoesForwardAtAnyEvenSize) {
  for (const std::int64_t cells : {2, 4, 14, 16, 22, 30, 74}) {
    Field field = random_field(cells);
    field.forward();
    field.backward();
    double worst = 0;
    for_each_site(field.slab(), cells, [&](auto x, auto y, auto z) {
      worst = std::max(worst, std::fabs(field.row(x, y)[z] / std::pow(cells, 3) - random_value(x, y, z)));
    });
    EXPECT_LT(worst, 1e-5) << cells;
  }
}

TEST(Slab, EveryPlaneHasOneOwner) {
  for (const std::int64_t cells : {2, 32, 50, 6144}) {
    for (const int ranks : {1, 3, 7, 64, 1000}) {
      for (std::int64_t plane = 0; plane < cells; ++plane) {
        ASSERT_TRUE(slab_of(cells, owner_of_plane(cells, plane, ranks), ranks).holds(plane));
      }
      EXPECT_EQ(slab_of(cells, ranks - 1, ranks).end, cells);
    }
  }
}

TEST(Slab, SizesAndOffsetsPass32Bits) {
  EXPECT_EQ(Field::bytes(6144, 6144), 930'128'855'040);
  EXPECT_EQ(density_file_offset(6144, 6143), 927'561'940'992);
  EXPECT_EQ(wrap_index(-(std::int64_t{3} << 40) - 1, 6144), 6143);
}

// Untouched pages cost nothing, so this needs address space, not memory.
TEST(Slab, SitesBeyondTwoToThe31AreTheirOwn) {
  constexpr std::int64_t kCells = 1300;
  constexpr std::int64_t kLast = kCells - 1;
  try {
    const Pages room(SiteTable<3>::row_bytes(kCells) * kCells * kCells);
  } catch (const std::bad_alloc&) {
    GTEST_SKIP() << "this machine does not grant 13 GB of address space";
  }
  Field field(MPI_COMM_SELF, kCells);
  EXPECT_EQ(field.row(kLast, kLast) - field.row(0, 0), (kCells * kCells - 1) * 2 * mode_stride(kCells));
  float* row = field.row(kLast, kLast);
  row[kLast] = 2;
  SiteTable<3> table(MPI_COMM_SELF, kCells);
  table.set_row(kLast, kLast, {row, row, row});
  const SiteRow stored = table.row(kLast, kLast);
  EXPECT_EQ(stored.bytes() - table.row(0, 0).bytes(), (kCells * kCells - 1) * table.row_bytes(kCells));
  EXPECT_FLOAT_EQ(stored.scale() * stored.values()[3 * kLast + 2], 2);
}

}  // namespace
}  // namespace pp::test
