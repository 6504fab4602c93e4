#include "maps/spectra/map_harmonics.hpp"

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

PixelRanges pixels_in_both(const PixelRanges& a, const PixelRanges& b) {
  PixelRanges both;
  for (auto x = a.begin(), y = b.begin(); x != a.end() && y != b.end(); ++(x->end < y->end ? x : y)) {
    const PixelRange shared{std::max(x->begin, y->begin), std::min(x->end, y->end)};
    if (shared.begin < shared.end) both.push_back(shared);
  }
  return both;
}

}  // namespace

MapHarmonics::MapHarmonics(MPI_Comm comm, const Pixelization& pixelization, PixelRanges seen,
                           std::vector<float> values, std::int64_t ell_max, int iterations)
    : pixelization_(pixelization),
      ell_max_(ell_max),
      seen_(std::move(seen)),
      alm_(first_of_order(ell_max + 1, ell_max)) {
  const std::int64_t pixels = pixelization.size();
  centre(values);
  if (is_patch(pixelization, std::ssize(values))) {
    transform(comm, seen_, values, 0);
  } else {
    spread(seen_, pixels, values);
    transform(comm, {{0, pixels}}, values, iterations);
  }
}

void MapHarmonics::centre(std::vector<float>& values) {
  const std::vector<PixelRun> runs = runs_of(pixelization_, seen_);
  const double area = area_of(runs);
  const auto mean_of = [&](const auto& term) {
    double total = 0;
    for (const PixelRun& run : runs) {
      double sum = 0;
      for (const float value : std::span(values).subspan(run.offset, run.count)) sum += term(value);
      total += sum * run.area;
    }
    return total / area;
  };
  sky_fraction_ = std::ssize(values) == pixelization_.size() ? 1 : area / (4 * kPi);
  mean_ = mean_of([](double value) { return value; });
  for (float& value : values) value = static_cast<float>(value - mean_);
  rms_ = std::sqrt(mean_of([](double value) { return value * value; }));
}

/// `values` become what the coefficients leave unexplained.
void MapHarmonics::transform(MPI_Comm comm, const PixelRanges& ranges, std::vector<float>& values,
                             int iterations) {
  const PixelSet pixels(comm, pixelization_, {}, ranges);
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
  if (pixelization_.has_rings_of(other.pixelization_))
    return area_of(runs_of(pixelization_, pixels_in_both(seen_, other.seen_))) / (4 * kPi);
  if (pixelization_.nside() < other.pixelization_.nside()) return other.shared_sky(*this);
  double shared = 0;
  for (const PixelRun& run : runs_of(pixelization_, seen_)) {
    for (std::int64_t j = 0; j < run.count; ++j) {
      const auto across = std::polar(run.sin_theta, run.phi0 + static_cast<double>(j) * run.dphi);
      if (holds(other.seen_, other.pixelization_.pixel_at({across.real(), across.imag(), run.cos_theta})))
        shared += run.area;
    }
  }
  return shared / (4 * kPi);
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
