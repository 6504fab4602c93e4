#pragma once

#include <complex>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <vector>

#include "libpp/lattice/pages.hpp"
#include "maps/pixels/pixel_set.hpp"

namespace pp {

/// All the a_lm of a real field, for m >= 0.
class Alm {
 public:
  /// Zeros.
  explicit Alm(int l_max) : l_max_(l_max), values_(index(l_max, l_max) + 1) {}

  int l_max() const { return l_max_; }
  std::complex<float>& at(int l, int m) { return values_[index(l, m)]; }
  const std::complex<float>& at(int l, int m) const { return values_[index(l, m)]; }

  /// Multiplies by a function of l, which must reach l_max().
  void filter(std::span<const double> factors);
  /// Adds a Gaussian field of unit power times a function of l. Its numbers depend on the seed, the stream, l
  /// and m alone.
  void add_gaussian(std::uint64_t seed, std::uint32_t stream, std::span<const double> amplitudes);
  /// Collective.
  void sum_over_ranks(MPI_Comm comm);

 private:
  std::size_t index(int l, int m) const { return static_cast<std::size_t>(m) * (2 * l_max_ + 1 - m) / 2 + l; }

  int l_max_;
  std::vector<std::complex<float>> values_;
};

/// Harmonic transforms between a_lm and some runs of pixels, on any rings. The runs of one ring are adjacent,
/// a run may wrap around its ring, and its values start at its offset. Nothing here communicates.
class RingTransform {
 public:
  using Values = std::span<float>;

  explicit RingTransform(std::vector<PixelRun> runs);

  /// Transforms of a size that bounds their memory. Mirrored rings stay together, since a pair costs as much
  /// as one.
  static std::vector<RingTransform> in_groups(std::span<const PixelRun> runs);
  const std::vector<PixelRun>& runs() const { return runs_; }

  /// Each of these replaces the values. Q and U follow HEALPix's convention.
  void synthesise(const Alm& field, Values values) const;
  void synthesise(const Alm& e, const Alm& b, Values q, Values u) const;
  /// Along theta and along phi, for each radian of arc.
  void gradient(const Alm& field, Values south, Values east) const;

  /// Each of these adds to the a_lm. The values already hold the weights of a quadrature.
  void analyse(std::span<const float> values, Alm& field) const;
  void analyse(std::span<const float> q, std::span<const float> u, Alm& e, Alm& b) const;

 private:
  using Rings = Pages;  // of floats; a vector would spend a fifth of the time on page faults

  void execute(int job, int spin, std::initializer_list<const Alm*> alm, std::span<Rings> rings) const;
  void fill(int job, int spin, std::initializer_list<const Alm*> alm,
            std::initializer_list<Values> values) const;
  Rings whole_rings(std::span<const float> values) const;
  /// Calls visit(place among the values, place in the whole rings, count) for each stretch of pixels.
  template <class Visit>
  void each_stretch(const Visit& visit) const;

  std::vector<PixelRun> runs_;
  std::vector<std::pair<std::size_t, std::int64_t>> starts_;  // each run's ring, and its first pixel there
  std::vector<int> lengths_;
  std::vector<std::ptrdiff_t> offsets_;
  std::vector<double> theta_, phi0_;
  std::size_t size_ = 0;
};

/// The least number from this one up that has no prime factor above 5, and so has a fast Fourier transform.
int smooth_number(int least);

}  // namespace pp
