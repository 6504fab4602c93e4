#include <algorithm>
#include <cmath>

#include "maps/paint/blur.hpp"
#include "maps/paint/harmonics.hpp"
#include "maps/paint/neighbours.hpp"
#include "maps/paint/painter.hpp"

namespace pp {
namespace {

/// From this standard deviation, in pixels, a beam ends well inside the map's multipoles, so a harmonic
/// transform does not ring; below it a sum over neighbours is cheap.
constexpr double kWideBeam = 2;
/// In pixels. A narrower Gaussian falls between the pixels' centres.
constexpr double kNarrowestKernel = 0.8;
/// Both the wide beam's reach and its highest multipole leave out 3e-7 of its peak.
constexpr double kWideCut = 5.5;

bool is_wide(const Blur& blur) { return blur.beam() >= kWideBeam * blur.pixel(); }

int last_multipole(double sigma) { return static_cast<int>(kWideCut / sigma) + 1; }

/// A beam that is narrower than any kernel is a share of the narrowest, less a share of a wider one. Together
/// they have its variance, and its window for waves of nearly the highest multipole that a map holds.
PixelKernel narrow_kernel(const Blur& blur) {
  constexpr double kWiderKernel = 1, kShortWave = 1.85;  // pixels, and radians a pixel
  // What a Gaussian takes from that wave, over its variance.
  const auto loss = [](double sigma) {
    return -std::expm1(-std::pow(kShortWave * sigma, 2) / 2) / (sigma * sigma);
  };
  const double beam = blur.beam() / blur.pixel();
  const double wider = (loss(beam) - loss(kNarrowestKernel)) / (loss(kWiderKernel) - loss(kNarrowestKernel));
  const auto part = [&](double sigma, double of_variance) {
    return PixelKernel::Gaussian{sigma * blur.pixel(), of_variance * std::pow(beam / sigma, 2)};
  };
  return {{part(kNarrowestKernel, 1 - wider), part(kWiderKernel, wider)},
          Blur::kCut * kWiderKernel * blur.pixel()};
}

PixelKernel kernel_of(const Blur& blur) {
  if (blur.beam() == 0) return {{}, 1e-3 * blur.pixel()};
  if (blur.beam() < kNarrowestKernel * blur.pixel()) return narrow_kernel(blur);
  return {{{blur.beam(), 1}}, Blur::kCut * blur.beam()};
}

void add_through_harmonics(const PixelSet& source_pixels, std::span<const float> source, double sigma,
                           const PixelSet& target_pixels, std::span<float> target) {
  MPI_Comm comm = source_pixels.comm();
  // HEALPix's quadrature is not exact at the poles, where a large mean would leave a mark.
  const double mean = mean_of(source_pixels, source);
  const int l_max = last_multipole(sigma);
  std::vector<double> beam(l_max + 1);
  for (int l = 0; l <= l_max; ++l) beam[l] = std::exp(-0.5 * l * (l + 1.0) * sigma * sigma);
  for (int first_m = 0; first_m <= l_max;) {
    Harmonics alm(l_max, first_m);
    alm.analyse(source_pixels, source, mean);
    alm.sum_over_ranks(comm);
    for (int m = first_m; m < alm.end_m(); ++m) {
      for (int l = m; l <= l_max; ++l) alm.at(l, m) *= beam[l];
    }
    if (first_m == 0) alm.at(0, 0) += mean * std::sqrt(4 * kPi);
    alm.synthesise(target_pixels, target);
    first_m = alm.end_m();
  }
}

}  // namespace

double beam_reach(double beam_arcmin, std::int64_t nside) {
  const Blur blur(nside, beam_arcmin);
  if (is_wide(blur)) return kWideCut * blur.beam();
  return 2 * std::asin(std::min(1.0, kernel_of(blur).cut / 2));
}

int beam_l_max(double beam_arcmin, std::int64_t nside) {
  const Blur blur(nside, beam_arcmin);
  return is_wide(blur) ? last_multipole(blur.beam()) : 0;
}

void add_smoothed(const PixelSet& source_pixels, std::span<const SkyMap> sources, double beam_arcmin,
                  const PixelSet& target_pixels, std::span<SkyMap> targets) {
  const Blur blur(target_pixels.nside(), beam_arcmin);
  if (!is_wide(blur))
    return add_through_neighbours(source_pixels, sources, kernel_of(blur), target_pixels, targets);
  for (std::size_t map = 0; map < sources.size(); ++map) {
    add_through_harmonics(source_pixels, sources[map].values, blur.beam(), target_pixels,
                          targets[map].values);
  }
}

}  // namespace pp
