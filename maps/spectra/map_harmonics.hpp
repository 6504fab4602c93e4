#pragma once

#include <mpi.h>

#include <complex>
#include <cstdint>
#include <vector>

#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// The spherical harmonic coefficients of a map's departures from its mean.
class MapHarmonics {
 public:
  /// `values` are those of the pixels `seen`, the same on every rank; other pixels count as the mean.
  /// Collective: the ranks share out the rings.
  ///
  /// One quadrature leaks large scales' power into small ones. Each iteration analyses what the coefficients
  /// leave unexplained on the whole sphere, as healpy's do. A patch gets none, since its edge leaks far more,
  /// and so costs only the rings that it touches.
  MapHarmonics(MPI_Comm comm, const Pixelization& pixelization, PixelRanges seen, std::vector<float> values,
               std::int64_t ell_max, int iterations);

  /// Under a quarter of a sky that is too large to hold for its sake.
  static bool is_patch(const Pixelization& pixelization, std::int64_t pixels) {
    return pixelization.nside() > 512 && 4 * pixels < pixelization.size();
  }

  /// Over the pixels with data.
  double mean() const { return mean_; }
  double rms() const { return rms_; }
  double sky_fraction() const { return sky_fraction_; }

  /// C_ell from ell = 0 to the lesser ell_max, divided by the share of the sky where both maps have data. It
  /// is NaN if they have none in common. The pixel window and the beam stay in.
  friend std::vector<double> cross_spectrum(const MapHarmonics& a, const MapHarmonics& b);

 private:
  void centre(std::vector<float>& values);
  void transform(MPI_Comm comm, const PixelRanges& ranges, std::vector<float>& values, int iterations);
  double shared_sky(const MapHarmonics& other) const;

  Pixelization pixelization_;
  std::int64_t ell_max_;
  double mean_ = 0, rms_ = 0, sky_fraction_ = 0;
  PixelRanges seen_;
  std::vector<std::complex<float>> alm_;  // ell runs fastest, from m
};

}  // namespace pp
