#pragma once

#include <mpi.h>

#include <complex>
#include <cstdint>
#include <span>
#include <vector>

namespace pp {

/// The spherical harmonic coefficients of a map's departures from its mean, by one quadrature.
class MapHarmonics {
 public:
  /// `values` is a whole RING map, the same on every rank, with kUnseen or NaN where it has no data; those
  /// pixels count as the mean. Collective: the ranks share out the rings.
  MapHarmonics(MPI_Comm comm, std::int64_t nside, std::vector<float> values, std::int64_t ell_max);

  std::int64_t nside() const { return nside_; }
  /// Over the pixels with data.
  double mean() const { return mean_; }
  double rms() const { return rms_; }
  double sky_fraction() const { return sky_fraction_; }

  /// C_ell from ell = 0 to the lesser ell_max, divided by the share of the sky where both maps have data. It
  /// is NaN if they have none in common. The pixel window and the beam stay in.
  friend std::vector<double> cross_spectrum(const MapHarmonics& a, const MapHarmonics& b);

 private:
  void centre(std::vector<float>& values);
  void transform(MPI_Comm comm, std::span<const float> values);
  double shared_sky(const MapHarmonics& other) const;

  std::int64_t nside_, ell_max_;
  double mean_ = 0, rms_ = 0, sky_fraction_ = 0;
  std::vector<bool> seen_;                // empty for the whole sky
  std::vector<std::complex<float>> alm_;  // ell runs fastest, from m
};

}  // namespace pp
