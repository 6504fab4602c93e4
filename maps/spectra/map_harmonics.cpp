#include "maps/spectra/map_harmonics.hpp"

#include <healpix_base.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "libpp/core/mpi.hpp"
#include "maps/paint/harmonics.hpp"

namespace pp {
namespace {

std::int64_t first_of_order(std::int64_t m, std::int64_t ell_max) { return m * (2 * ell_max + 3 - m) / 2; }

/// Puts the values of these pixels in their places in a whole map, with zeros between.
void spread(const PixelRanges& ranges, std::int64_t pixels, std::vector<float>& values) {
  auto unmoved = std::ssize(values);
  values.resize(pixels);
  for (auto range = ranges.rbegin(); range != ranges.rend(); ++range) {
    for (std::int64_t pixel = range->end - 1; pixel >= range->begin; --pixel)
      values[pixel] = std::exchange(values[--unmoved], 0);
  }
}

bool holds(const PixelRanges& ranges, std::int64_t pixel) {
  const auto range = std::ranges::upper_bound(ranges, pixel, {}, &PixelRange::end);
  return range != ranges.end() && range->begin <= pixel;
}

std::int64_t pixels_in_both(const PixelRanges& a, const PixelRanges& b) {
  std::int64_t count = 0;
  for (auto x = a.begin(), y = b.begin(); x != a.end() && y != b.end(); ++(x->end < y->end ? x : y))
    count += std::max<std::int64_t>(0, std::min(x->end, y->end) - std::max(x->begin, y->begin));
  return count;
}

}  // namespace

MapHarmonics::MapHarmonics(MPI_Comm comm, std::int64_t nside, PixelRanges seen, std::vector<float> values,
                           std::int64_t ell_max, int iterations)
    : nside_(nside), ell_max_(ell_max), seen_(std::move(seen)), alm_(first_of_order(ell_max + 1, ell_max)) {
  const std::int64_t pixels = 12 * nside * nside;
  sky_fraction_ = static_cast<double>(values.size()) / static_cast<double>(pixels);
  centre(values);
  if (is_patch(nside, std::ssize(values))) {
    transform(comm, seen_, values, 0);
  } else {
    spread(seen_, pixels, values);
    transform(comm, {{0, pixels}}, values, iterations);
  }
}

void MapHarmonics::centre(std::vector<float>& values) {
  double sum = 0, squares = 0;
  for (const float value : values) sum += value;
  mean_ = sum / static_cast<double>(values.size());
  for (float& value : values) {
    value = static_cast<float>(value - mean_);
    squares += static_cast<double>(value) * value;
  }
  rms_ = std::sqrt(squares / static_cast<double>(values.size()));
}

/// `values` become what the coefficients leave unexplained.
void MapHarmonics::transform(MPI_Comm comm, const PixelRanges& ranges, std::vector<float>& values,
                             int iterations) {
  const PixelSet pixels(comm, nside_, {}, ranges);
  const auto own = std::span(values).subspan(sum_before(comm, pixels.local_size()), pixels.local_size());
  const auto last = static_cast<int>(ell_max_);
  for (int pass = 0; pass <= iterations; ++pass) {
    for (int m = 0; m <= last;) {
      Harmonics part(last, m);
      part.analyse(pixels, own, 0);
      part.sum_over_ranks(comm);
      for (; m < part.end_m(); ++m) {
        for (int ell = m; ell <= last; ++ell) {
          alm_[first_of_order(m, ell_max_) + ell - m] += std::complex<float>(part.at(ell, m));
          part.at(ell, m) *= -1;
        }
      }
      if (pass < iterations) part.synthesise(pixels, own);
    }
  }
}

double MapHarmonics::shared_sky(const MapHarmonics& other) const {
  if (sky_fraction_ == 1 || other.sky_fraction_ == 1) return sky_fraction_ * other.sky_fraction_;
  if (nside_ < other.nside_) return other.shared_sky(*this);
  const Healpix_Base2 fine(nside_, RING, SET_NSIDE), coarse(other.nside_, RING, SET_NSIDE);
  std::int64_t shared = 0;
  if (nside_ == other.nside_) {
    shared = pixels_in_both(seen_, other.seen_);
  } else {
    for (const auto& [begin, end] : seen_) {
      for (int64 pixel = begin; pixel < end; ++pixel)
        shared += holds(other.seen_, coarse.vec2pix(fine.pix2vec(pixel))) ? 1 : 0;
    }
  }
  return static_cast<double>(shared) / static_cast<double>(fine.Npix());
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
