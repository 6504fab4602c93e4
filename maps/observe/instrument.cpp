#include "maps/observe/instrument.hpp"

#include <zlib.h>

#include <algorithm>
#include <cmath>

#include "libpp/core/parallel.hpp"
#include "libpp/core/random.hpp"
#include "maps/observe/cmb.hpp"
#include "maps/paint/painter.hpp"

namespace pp {

double beam_sigma(double fwhm_arcmin) { return fwhm_arcmin * kArcmin / std::sqrt(8 * std::log(2.0)); }

Stokes through_beam(SkyAlm sky, double fwhm_arcmin, const PixelSet& pixels) {
  const double variance = std::pow(beam_sigma(fwhm_arcmin), 2);
  std::vector<double> beam(sky.t.l_max() + 1);
  for (int l = 0; l <= sky.t.l_max(); ++l) beam[l] = std::exp(-0.5 * l * (l + 1.0) * variance);
  sky.t.filter(beam);
  for (double& factor : beam) factor *= std::exp(2 * variance);  // for spin 2
  sky.e.filter(beam);
  sky.b.filter(beam);
  return sky.at(pixels.runs());
}

SkyMap through_beam(SkyMap map, double fwhm_arcmin, const PixelSet& pixels) {
  const auto mean = static_cast<float>(mean_of(pixels, map.values));
  for (float& value : map.values) value -= mean;
  SkyMap smooth{map.info, std::vector<float>(map.values.size(), mean)};
  add_smoothed(pixels, {&map, 1}, fwhm_arcmin, pixels, {&smooth, 1});
  return smooth;
}

void add_noise(double uk_arcmin, std::uint64_t seed, const std::string& band, const PixelSet& pixels,
               Stokes& maps) {
  constexpr int kPixelBits = 36;  // at Nside 65536
  const std::uint64_t key = crc32_z(0, reinterpret_cast<const Bytef*>(band.data()), band.size())
                            << kPixelBits;
  parallel_for(std::ssize(pixels.runs()), [&](std::int64_t i) {
    const PixelRun& run = pixels.runs()[i];
    const double sigma = uk_arcmin * kArcmin / std::sqrt(run.area);
    for (std::int64_t j = 0; j < run.count; ++j) {
      Random random(seed, Purpose::kGaussianSky, key | (run.first_pixel + j), kNoiseStream);
      maps[0][run.offset + j] += static_cast<float>(sigma * random.normal());
      const double size = 2 * sigma * std::sqrt(-std::log(random.uniform()));
      const auto polarised =
          std::polar(static_cast<float>(size), static_cast<float>(2 * kPi * random.uniform()));
      maps[1][run.offset + j] += polarised.real();
      maps[2][run.offset + j] += polarised.imag();
    }
  });
}

}  // namespace pp
