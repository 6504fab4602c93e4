// What the pixels hold, judged by second moments and by HEALPix's own harmonic transform.
#include <alm.h>
#include <alm_healpix_tools.h>
#include <healpix_map.h>

#include "libpp/core/random.hpp"
#include "maps/paint/gaussian_field.hpp"
#include "maps/paint/harmonics.hpp"
#include "tests/plugins/support.hpp"

namespace pp::test {
namespace {

double sigma_of(double fwhm_arcmin) { return fwhm_arcmin * kArcmin / 2.3548200450; }

/// The mean of C_ell over first <= ell <= last.
double band_power(const std::vector<float>& values, int nside, int first, int last) {
  Healpix_Map<double> map(nside, RING, SET_NSIDE);
  std::ranges::copy(values, &map[0]);
  Alm<std::complex<double>> alm(last, last);
  map2alm(map, alm, arr<double>(2 * static_cast<tsize>(nside), 1.0));
  double sum = 0;
  for (int l = first; l <= last; ++l) {
    for (int m = 0; m <= l; ++m) sum += (m == 0 ? 1 : 2) * std::norm(alm(l, m)) / (2 * l + 1);
  }
  return sum / (last - first + 1);
}

/// Per axis, about a direction.
double variance_of(const PixelSet& pixels, const std::vector<float>& values, const Vec3& centre) {
  std::array<double, 2> sums{};
  each_pixel(pixels, [&](std::int64_t i, std::int64_t, const Vec3& direction) {
    sums[0] += values[i];
    sums[1] += values[i] * std::pow(angle_between(direction, centre), 2) / 2;
  });
  sum_in_place(pixels.comm(), sums);
  return sums[1] / sums[0];
}

std::vector<SkyMap> map_of(const PixelSet& pixels, float value) {
  return {{{}, std::vector<float>(pixels.local_size(), value)}};
}

std::vector<SkyMap> smoothed(const PixelSet& from, const std::vector<SkyMap>& maps, double beam,
                             const PixelSet& to) {
  std::vector<SkyMap> result = map_of(to, 0);
  add_smoothed(from, maps, beam, to, result);
  return result;
}

TEST(PixelMeans, HaveThePowerOfAFineMapAveragedDown) {
  // From halos well inside a pixel to halos several pixels wide.
  for (const double z : {0.2, 0.1, 0.05, 0.02, 0.005}) {
    std::vector<Halo> halos;
    for (int i = 0; i < 150; ++i) {
      Random random(4, Purpose::kPlugin, i);
      halos.push_back(halo_at(1e14, z, {random.normal(), random.normal(), random.normal()}));
    }
    Painting fine({load("tsz")}, 256);
    const Healpix_Base2 coarse(32, RING, SET_NSIDE);
    std::vector<float> means(coarse.Npix());
    fine.add(halos);
    each_pixel(fine.pixels, [&](std::int64_t i, std::int64_t, const Vec3& d) {
      means[coarse.vec2pix(vec3(d[0], d[1], d[2]))] += fine.maps[0].values[i] / 64;
    });
    const std::vector<float> painted = Painting({load("tsz")}, 32).add(halos).whole();
    EXPECT_RELATIVE(band_power(painted, 32, 12, 20), band_power(means, 32, 12, 20), 0.015) << z;
    const double ratio = band_power(painted, 32, 40, 52) / band_power(means, 32, 40, 52);
    RecordProperty("ratio_at_z_" + std::to_string(z), std::to_string(ratio));
    EXPECT_NEAR(ratio, 1, 0.05) << z;
  }
}

TEST(Beam, TurnsAPointIntoAGaussianWithoutRinging) {
  const Vec3 centre{1, -1e-3, 0.4};
  Painting painting({load("counts")}, 2048, {centre, 1}, 20);
  painting.add({halo_at(1e14, 1, centre)});
  EXPECT_NEAR(painting.integral(), 1, 1e-6);
  const double variance = std::pow(sigma_of(20), 2) + painting.pixels.pixel_area() / 12;
  each_pixel(painting.pixels, [&](std::int64_t i, std::int64_t, const Vec3& direction) {
    const double wanted = std::exp(-std::pow(angle_between(direction, centre), 2) / (2 * variance));
    EXPECT_GE(painting.maps[0].values[i], 0);
    EXPECT_NEAR(painting.maps[0].values[i] * 2 * kPi * variance, wanted, 2e-3);
  });
}

TEST(Beam, AddsItsVarianceToProfilesAndSatellites) {
  const Vec3 centre{0.2, 0.5, 0.9};
  for (const char* name : {"tsz", "cib"}) {
    Painting sharp({load(name)}, 4096, {centre, 1});
    Painting blurred({load(name)}, 4096, {centre, 1}, 12);
    for (Painting* painting : {&sharp, &blurred}) painting->add({halo_at(1e15, 0.4, centre)});
    EXPECT_RELATIVE(blurred.integral(), sharp.integral(), 1e-5);
    EXPECT_RELATIVE(variance_of(blurred.pixels, blurred.maps[0].values, centre) -
                        variance_of(sharp.pixels, sharp.maps[0].values, centre),
                    std::pow(sigma_of(12), 2), 0.015)
        << name;
  }
}

// At Nside 64 a pixel is 55' wide: these beams are none, far narrower, about as wide, and far wider.
constexpr std::array kBeams{0.0, 20.0, 130.0, 400.0};

TEST(MpiSmoothing, SpreadsAPixelByTheBeam) {
  const PixelSet pixels(MPI_COMM_WORLD, 64, {});
  const Healpix_Base2 base(64, RING, SET_NSIDE);
  for (const double beam : kBeams) {
    for (const int64 lit : {1, 3000, 8000, 24448}) {
      std::vector<SkyMap> maps = map_of(pixels, 0);
      each_pixel(pixels, [&](std::int64_t i, std::int64_t pixel, const Vec3&) {
        maps[0].values[i] = pixel == lit ? 1 : 0;
      });
      const std::vector<float> values = smoothed(pixels, maps, beam, pixels)[0].values;
      const bool polar = lit == 1;
      // A wide beam goes through harmonics, and so has the error of HEALPix's quadrature.
      const double quadrature = polar ? 1e-2 : 3e-4;
      EXPECT_NEAR(sum_all(MPI_COMM_WORLD, std::accumulate(values.begin(), values.end(), 0.0)), 1,
                  beam < 400 ? 1e-5 : quadrature)
          << beam << " " << lit;
      const std::vector<float> whole = gather_all(MPI_COMM_WORLD, values);
      // A beam narrower than a pixel needs a faint negative ring for its window.
      EXPECT_GT(std::ranges::min(whole), (beam == 20 ? -1e-3 : -1e-5) * std::ranges::max(whole))
          << beam << " " << lit;
      const vec3 centre = base.pix2vec(lit);
      EXPECT_NEAR(variance_of(pixels, values, {centre.x, centre.y, centre.z}), std::pow(sigma_of(beam), 2),
                  (polar ? 0.1 : 0.03) * std::pow(sigma_of(beam), 2) + 1e-20)
          << lit;
    }
  }
}

TEST(Smoothing, ANarrowBeamHasItsWindowUpToTwiceNside) {
  const PixelSet sky(MPI_COMM_SELF, 64, {});
  for (const int l : {64, 96, 128}) {
    GaussianPart waves{0, List(l + 1, 0.0)};
    waves.amplitudes[l] = 1;
    std::vector<SkyMap> maps = map_of(sky, 0);
    add_gaussian_field(sky, 1, {&waves, 1}, maps[0].values);
    for (const double beam : {20.0, 45.0, 65.0, 85.0, 95.0}) {
      EXPECT_RELATIVE(band_power(smoothed(sky, maps, beam, sky)[0].values, 64, l, l) /
                          band_power(maps[0].values, 64, l, l),
                      std::exp(-l * (l + 1) * std::pow(sigma_of(beam), 2)), l < 128 ? 0.02 : 0.05)
          << l << " " << beam;
    }
  }
}

TEST(MpiSmoothing, KeepsAConstantAndGivesAPatchTheFullSkysPixels) {
  const PixelSet sky(MPI_COMM_SELF, 64, {});
  const auto noise = [](const PixelSet& pixels) {
    std::vector<SkyMap> maps = map_of(pixels, 0);
    each_pixel(pixels, [&](std::int64_t i, std::int64_t pixel, const Vec3&) {
      maps[0].values[i] = static_cast<float>(Random(5, Purpose::kPlugin, pixel).uniform());
    });
    return maps;
  };
  for (const double beam : kBeams) {
    const std::vector<float> whole = smoothed(sky, noise(sky), beam, sky)[0].values;
    for (const Cone& cone : {Cone{{1, 0, 0.8}, 10}, Cone{{0.1, 0, -1}, 10}}) {
      const PixelSet patch(MPI_COMM_WORLD, 64, cone);
      const PixelSet wide(MPI_COMM_WORLD, 64, cone.widened(beam_reach(beam, 64)));
      const std::vector<float> part = smoothed(wide, noise(wide), beam, patch)[0].values;
      const std::vector<float> flat = smoothed(wide, map_of(wide, 3), beam, patch)[0].values;
      each_pixel(patch, [&](std::int64_t i, std::int64_t pixel, const Vec3&) {
        ASSERT_NEAR(part[i], whole[pixel], 1e-4) << beam;
        ASSERT_NEAR(flat[i], 3, 1e-5) << beam;
      });
    }
  }
}

TEST(MpiGaussianField, HasItsSpectrumOnAnyPixels) {
  std::array<GaussianPart, 2> parts{{{0, List(101, -std::sqrt(0.5))}, {1, List(101, 0.0)}}};
  std::fill_n(parts[1].amplitudes.begin(), 60, std::sqrt(1.5));
  const PixelSet sky(MPI_COMM_SELF, 64, {});
  std::vector<float> whole(sky.local_size());
  add_gaussian_field(sky, 9, parts, whole);
  // Four times the cosmic variance.
  EXPECT_RELATIVE(band_power(whole, 64, 30, 59), 2, 0.11);
  EXPECT_RELATIVE(band_power(whole, 64, 60, 100), 0.5, 0.07);
  const PixelSet patch(MPI_COMM_WORLD, 64, {{1, 0, 0.5}, 20});
  std::vector<float> part(patch.local_size(), 1);
  add_gaussian_field(patch, 9, parts, part);
  each_pixel(patch, [&](std::int64_t i, std::int64_t pixel, const Vec3&) {
    ASSERT_NEAR(part[i], 1 + whole[pixel], 1e-4);
  });
}

TEST(Harmonics, RangesOfMAddUpToTheWhole) {
  const PixelSet sky(MPI_COMM_SELF, 16, {});
  std::vector<float> field(sky.local_size());
  add_gaussian_field(sky, 1, std::array{GaussianPart{0, List(21, 1.0)}}, field);
  const auto round_trip = [&](std::size_t most) {
    std::vector<float> values(field.size());
    for (int first_m = 0; first_m <= 20;) {
      Harmonics alm(20, first_m, most);
      alm.analyse(sky, field, 0);
      alm.synthesise(sky, values);
      first_m = alm.end_m();
    }
    return values;
  };
  const std::vector<float> at_once = round_trip(1000);
  const std::vector<float> in_parts = round_trip(60);
  for (std::size_t i = 0; i < field.size(); ++i) ASSERT_NEAR(in_parts[i], at_once[i], 1e-4);
  EXPECT_NEAR(at_once[1500], field[1500], 0.02);
}

}  // namespace
}  // namespace pp::test
