#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// The a_lm of a range of m. A transform works through such ranges one by one, which bounds its memory.
class Harmonics {
 public:
  static constexpr std::size_t kMostAtOnce = std::size_t{1} << 24;

  /// Zeros, from first_m for as many m as fit in `most` numbers.
  Harmonics(int l_max, int first_m, std::size_t most = kMostAtOnce);

  /// The peak memory of a transform on a rank whose rings, taken whole, have this many pixels.
  static double bytes(int l_max, std::int64_t nside, double ring_pixels);

  int first_m() const { return first_m_; }
  int end_m() const { return static_cast<int>(starts_.size()); }
  std::complex<double>& at(int l, int m) { return values_[starts_[m] + l]; }

  /// Adds the sum over this rank's pixels of (value - offset) Y_lm* times the pixel's area.
  void analyse(const PixelSet& pixels, std::span<const float> values, double offset);
  /// Collective.
  void sum_over_ranks(MPI_Comm comm);
  /// Adds the field at this rank's pixel centres.
  void synthesise(const PixelSet& pixels, std::span<float> values);

 private:
  void transform(bool to_map, std::span<const PixelRun> runs, std::vector<double>& rings);

  int l_max_;
  int first_m_;
  /// libsharp wants every m from 0, so the lower ones share one spare column at the front.
  std::vector<std::ptrdiff_t> starts_;
  std::vector<std::complex<double>> values_;
};

}  // namespace pp
