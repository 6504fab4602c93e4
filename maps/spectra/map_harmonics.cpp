#include "maps/spectra/map_harmonics.hpp"

#include <healpix_base.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "maps/output/map_file.hpp"
#include "maps/paint/harmonics.hpp"

namespace pp {
namespace {

/// Files round HEALPix's mark in different ways.
bool has_data(float value) { return std::isfinite(value) && std::abs(value / kUnseen - 1) > 1e-5F; }

std::int64_t first_of_order(std::int64_t m, std::int64_t ell_max) { return m * (2 * ell_max + 3 - m) / 2; }

}  // namespace

MapHarmonics::MapHarmonics(MPI_Comm comm, std::int64_t nside, std::vector<float> values, std::int64_t ell_max)
    : nside_(nside), ell_max_(ell_max), alm_(first_of_order(ell_max + 1, ell_max)) {
  centre(values);
  transform(comm, values);
}

void MapHarmonics::centre(std::vector<float>& values) {
  const auto seen = static_cast<double>(std::ranges::count_if(values, has_data));
  sky_fraction_ = seen / static_cast<double>(values.size());
  if (sky_fraction_ < 1) {
    seen_.resize(values.size());
    std::transform(values.begin(), values.end(), seen_.begin(), has_data);
  }
  double sum = 0, squares = 0;
  for (const float value : values) sum += has_data(value) ? value : 0;
  mean_ = sum / seen;
  for (float& value : values) {
    value = has_data(value) ? static_cast<float>(value - mean_) : 0;
    squares += static_cast<double>(value) * value;
  }
  rms_ = std::sqrt(squares / seen);
}

void MapHarmonics::transform(MPI_Comm comm, std::span<const float> values) {
  const PixelSet pixels(comm, nside_, {});
  const std::int64_t first = pixels.runs().empty() ? 0 : pixels.runs().front().first_pixel;
  const auto last = static_cast<int>(ell_max_);
  for (int m = 0; m <= last;) {
    Harmonics part(last, m);
    part.analyse(pixels, values.subspan(first, pixels.local_size()), 0);
    part.sum_over_ranks(comm);
    for (; m < part.end_m(); ++m) {
      std::copy_n(&part.at(m, m), last - m + 1, &alm_[first_of_order(m, ell_max_)]);
    }
  }
}

double MapHarmonics::shared_sky(const MapHarmonics& other) const {
  if (seen_.empty() || other.seen_.empty()) return sky_fraction_ * other.sky_fraction_;
  if (nside_ < other.nside_) return other.shared_sky(*this);
  const Healpix_Base2 fine(nside_, RING, SET_NSIDE), coarse(other.nside_, RING, SET_NSIDE);
  double shared = 0;
  for (int64 pixel = 0; pixel < fine.Npix(); ++pixel) {
    if (seen_[pixel] && other.seen_[nside_ == other.nside_ ? pixel : coarse.vec2pix(fine.pix2vec(pixel))]) {
      ++shared;
    }
  }
  return shared / static_cast<double>(fine.Npix());
}

std::vector<double> cross_spectrum(const MapHarmonics& a, const MapHarmonics& b) {
  const std::int64_t ell_max = std::min(a.ell_max_, b.ell_max_);
  std::vector<double> spectrum(ell_max + 1);
  for (std::int64_t m = 0; m <= ell_max; ++m) {
    const std::complex<float>* x = &a.alm_[first_of_order(m, a.ell_max_)];
    const std::complex<float>* y = &b.alm_[first_of_order(m, b.ell_max_)];
    for (std::int64_t ell = m; ell <= ell_max; ++ell, ++x, ++y) {
      const double product = double{x->real()} * y->real() + double{x->imag()} * y->imag();
      spectrum[ell] += m == 0 ? product : 2 * product;
    }
  }
  const double sky = a.shared_sky(b);
  for (std::int64_t ell = 0; ell <= ell_max; ++ell) {
    spectrum[ell] = sky > 0 ? spectrum[ell] / (static_cast<double>(2 * ell + 1) * sky)
                            : std::numeric_limits<double>::quiet_NaN();
  }
  return spectrum;
}

}  // namespace pp
