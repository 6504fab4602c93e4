#include <cstring>
#include <random>

#include "libpp/catalog/source_writer.hpp"
#include "libpp/catalog/writer.hpp"
#include "libpp/io/fits.hpp"
#include "tests/catalog/support.hpp"

namespace pp::test {
namespace {

using testing::HasSubstr;

constexpr std::array kFormats{ExportFormat::kFits, ExportFormat::kPksc, ExportFormat::kXgpaint};

RunHeader run_header(Geometry geometry) {
  RunHeader header;
  header.geometry = geometry;
  header.cosmology = CosmologyParameters{};
  header.power_spectrum = "spectra/it's [\u00b5].dat";
  header.seed = UINT64_MAX;
  header.power_units = "1/Mpc";
  header.field = {"fields/a.f32", true, false, -12.5, 1};
  header.cells = 64;
  header.box = 1000.0 / 3;
  header.abundance_matched = true;
  if (geometry == Geometry::kBox) header.redshift = 0;
  if (geometry == Geometry::kLightcone) header.lightcone = {0.1, 2, Vec3{1, 2, 3}, {{1, -1, 0.5}, 180}};
  return header;
}

std::vector<Halo> random_halos(std::size_t count, Geometry geometry) {
  std::mt19937_64 random(11);
  const auto between = [&](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  const auto in_cube = [&](double low, double high) {
    return Vec3{between(low, high), between(low, high), between(low, high)};
  };
  std::vector<Halo> halos(count);
  for (Halo& halo : halos) {
    Vec3 position = geometry == Geometry::kBox ? in_cube(0, 333) : in_cube(-4000, 4000);
    while (norm(position) > 4000) position = in_cube(-4000, 4000);
    halo = {narrow(position),
            narrow(in_cube(-900, 900)),
            narrow(position + in_cube(-9, 9)),
            static_cast<float>(std::pow(10, between(12, 15.5))),
            3e13,
            0,
            1.7,
            0.2,
            -0.05,
            static_cast<std::int64_t>(random() >> 1)};
    if (geometry != Geometry::kBox) halo.redshift = static_cast<float>(websky().redshift_at(norm(position)));
  }
  return halos;
}

std::span<const Halo> own_share(std::span<const Halo> halos) {
  const auto begin = [&](int rank) {
    return halos.begin() + share_begin(std::ssize(halos), rank, size_of(MPI_COMM_WORLD));
  };
  return {begin(rank_of(MPI_COMM_WORLD)), begin(rank_of(MPI_COMM_WORLD) + 1)};
}

std::filesystem::path write_all(const Scratch& scratch, ExportFormat format, std::span<const Halo> halos,
                                Geometry geometry) {
  std::filesystem::path path = scratch / std::string(file_name(format));
  CatalogWriter writer(MPI_COMM_WORLD, path, format, run_header(geometry));
  writer.write(own_share(halos));
  EXPECT_EQ(writer.close(), std::ssize(halos));
  return path;
}

auto fits_only(const Halo& h) {
  return std::tuple(h.patch_mass, h.redshift, h.delta, h.ellipticity, h.prolateness, h.id);
}

TEST(MpiCatalog, EachFormatGivesBackAllThatItHolds) {
  const Scratch scratch;
  const std::vector<Halo> halos =
      random_halos(70001 * static_cast<std::size_t>(size_of(MPI_COMM_WORLD)), Geometry::kLightcone);
  for (const ExportFormat format : kFormats) {
    const auto path = write_all(scratch, format, halos, Geometry::kLightcone);
    const Catalog read = read_all(path, {}, Geometry::kLightcone);
    EXPECT_EQ(read.warnings, "");
    EXPECT_EQ(read.info.has_velocity, format != ExportFormat::kXgpaint);
    ASSERT_EQ(read.halos.size(), halos.size());
    std::size_t wrong = 0;
    for (std::size_t i = 0; i < halos.size(); ++i) {
      const Halo& a = read.halos[i];
      const Halo& b = halos[i];
      // A .pksc mass is the cube of a float.
      const bool same =
          a.position == b.position &&
          std::abs(a.mass / b.mass - 1) <= (format == ExportFormat::kPksc ? 3e-7 : 0) &&
          std::abs(a.redshift / b.redshift - 1) < 5e-7 &&
          (format == ExportFormat::kXgpaint || (a.velocity == b.velocity && a.initial == b.initial)) &&
          (format == ExportFormat::kFits ? fits_only(a) == fits_only(b)
                                         : a.id == static_cast<std::int64_t>(i) + 1);
      wrong += same ? 0 : 1;
    }
    EXPECT_EQ(wrong, 0U) << path;
    const Catalog rest = read_all(path, {}, Geometry::kLightcone, 1);
    ASSERT_LT(rest.halos.size(), halos.size());
    EXPECT_EQ(rest.halos.at(0).position, halos[halos.size() - rest.halos.size()].position);
  }
}

TEST(MpiCatalog, HeadersComeBackEvenWithoutHalos) {
  const Scratch scratch;
  const Cards expected = to_cards(run_header(Geometry::kLightcone));
  for (const ExportFormat format : kFormats) {
    const auto path = write_all(scratch, format, {}, Geometry::kLightcone);
    EXPECT_TRUE(read_all(path, {}, Geometry::kLightcone).halos.empty());
    if (format == ExportFormat::kPksc) continue;
    const Cards found = to_cards(read_run_header(MPI_COMM_WORLD, path));
    ASSERT_EQ(found.size(), expected.size());
    for (std::size_t i = 0; i < found.size(); ++i)
      EXPECT_TRUE(found[i].value == expected[i].value) << found[i].key;
  }
}

TEST(MpiCatalog, AResumedFileEqualsAnUninterruptedOne) {
  const Scratch scratch;
  const std::vector<Halo> halos = random_halos(500, Geometry::kLightcone);
  const RunHeader header = run_header(Geometry::kLightcone);
  for (const ExportFormat format : kFormats) {
    const std::string whole = bytes_of(write_all(scratch, format, halos, Geometry::kLightcone));
    const auto path = scratch / "resumed";
    std::int64_t saved = 0;
    {
      CatalogWriter killed(MPI_COMM_WORLD, path, format, header);
      killed.write(own_share(std::span(halos).first(200)));
      saved = killed.flush();
      killed.write(halos);
    }
    // The second time, the file had been closed before the kill.
    for (int attempt = 0; attempt < 2; ++attempt) {
      CatalogWriter resumed(MPI_COMM_WORLD, path, format, header, saved);
      resumed.write(own_share(std::span(halos).subspan(200)));
      resumed.close();
      EXPECT_TRUE(bytes_of(path) == whole);
      MPI_Barrier(MPI_COMM_WORLD);
    }
    EXPECT_THAT(refusal([&] { CatalogWriter(MPI_COMM_WORLD, path, format, header, 600); }),
                HasSubstr("fewer than the 600"));
  }
}

TEST(MpiCatalog, ABoxIsNotTakenForALightconeInAnyFormat) {
  const Scratch scratch;
  for (const ExportFormat format : kFormats) {
    const auto path = write_all(scratch, format, random_halos(60, Geometry::kBox), Geometry::kBox);
    EXPECT_THAT(refusal([&] { read_all(path, {}, Geometry::kLightcone); }), HasSubstr("is a periodic box"));
    EXPECT_EQ(read_all(path).info.header.geometry, Geometry::kBox);
    CatalogOptions options;
    options.geometry = Geometry::kLightcone;
    EXPECT_THAT(read_all(path, options).warnings, HasSubstr("looks like a periodic box"));
    options.observer = {100, 0, 0};
    const Catalog forced = read_all(path, options, Geometry::kLightcone);

    EXPECT_LT(forced.info.low[0], -50);
    EXPECT_GT(forced.halos.at(0).redshift, 0);
  }
}

TEST(Catalog, ANewerFormatIsRefused) {
  const Scratch scratch;
  std::string bytes = bytes_of(write_all(scratch, ExportFormat::kFits, {}, Geometry::kBox));
  bytes[bytes.find("PPFORMAT=") + 29] = '2';
  EXPECT_THAT(refusal([&] { read_all(scratch.file("new.fits", bytes)); }),
              HasSubstr("has format 2 (PPFORMAT), which is newer"));
}

std::string pksc(std::uint32_t count, const std::vector<float>& values) {
  std::string bytes(12 + 4 * values.size(), '\0');
  std::memcpy(bytes.data(), &count, 4);
  std::memcpy(bytes.data() + 12, values.data(), 4 * values.size());
  return bytes;
}

TEST(Catalog, PkscHasWebSkysMassesInEitherByteOrder) {
  const Scratch scratch;
  std::string bytes = pksc(1, {0, -3000, 0, 10, 20, 300, 10, 4, -3005, 2, 1.7});
  for (int order = 0; order < 2; ++order) {
    const Halo halo = read_all(scratch.file("halos.pksc.13579", bytes)).halos.at(0);
    EXPECT_NEAR(halo.mass / (4.18879e3 * 3.9778e10), 1, 2e-4);  // WebSky's density, in Msun/Mpc^3
    EXPECT_EQ(halo.velocity, (Vec3f{10, 20, 300}));
    for (auto word = bytes.begin(); word != bytes.end(); word += 4) std::reverse(word, word + 4);
  }
}

TEST(Catalog, RawPeaksAndDamagedPkscFilesAreRefused) {
  const Scratch scratch;
  const auto message = [&](const std::string& bytes) {
    return refusal([&] { read_all(scratch.file("a.pksc", bytes)); });
  };
  const std::vector<float> raw{900, -300, 50, 4, -7, 2, 10, 0.3, 0.1, -0.4, 1.7};
  EXPECT_THAT(message(pksc(1, raw)), HasSubstr("raw peaks"));
  EXPECT_THAT(message(pksc(1U << 31, raw)), HasSubstr("claims 2147483648 rows"));
  EXPECT_THAT(message(pksc(2, raw)), HasSubstr("cut short"));
  EXPECT_THAT(message(pksc(1, std::vector<float>(6))), HasSubstr("8-byte header"));
  EXPECT_THAT(message(pksc(1, {900, NAN, 0, 0, 0, 0, 10, 0, 0, 0})), HasSubstr("row 1: Y is nan"));
}

TEST(MpiCatalog, SourcesAreListedByLongitudeAndLatitude) {
  const Scratch scratch;
  SourceWriter writer(MPI_COMM_WORLD, scratch / "sources.fits", run_header(Geometry::kLightcone));
  writer.write(std::vector<BrightSource>{{{0, -2, 2}, 0.5, 545, 1.25, 0x1p45, -7, 0.75}});
  EXPECT_EQ(writer.close(), size_of(MPI_COMM_WORLD));
  const FitsTable table(scratch / "sources.fits");
  std::vector<double> row(table.columns().size());
  for (int column = 0; column < std::ssize(row); ++column)
    table.read(column, table.rows() - 1, std::span(&row[column], 1));
  EXPECT_THAT(row, testing::Pointwise(testing::DoubleEq(),
                                      std::vector{270.0, 45.0, 0.5, 545.0, 1.25, 0x1p45, -7.0, 0.75}));
}

}  // namespace
}  // namespace pp::test
