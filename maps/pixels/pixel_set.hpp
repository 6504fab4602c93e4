#pragma once

#include <mpi.h>

#include <cstdint>
#include <span>
#include <vector>

#include "libpp/core/cone.hpp"
#include "maps/pixels/pixel_ranges.hpp"

namespace pp {

/// Consecutive pixels of one HEALPix ring. Pixel j of the run is centred on phi = phi0 + j dphi.
struct PixelRun {
  std::int64_t ring;         // 1 to 4 Nside - 1, from the north
  std::int64_t first_pixel;  // RING index
  std::int64_t count;
  std::int64_t offset;  // of the first pixel in this rank's arrays
  double cos_theta, sin_theta, phi0, dphi;
};

inline std::int64_t ring_length(const PixelRun& run) { return std::llround(2 * kPi / run.dphi); }

/// Of the run's first pixel. Half a pixel's shift rounds down.
inline std::int32_t index_in_ring(const PixelRun& run) {
  return static_cast<std::int32_t>(run.phi0 / run.dphi + 0.25);
}

/// This rank's share of the pixels whose centres lie in a cone. Ranks hold whole rings, in order, with about
/// equally many pixels each; a rank may hold none.
class PixelSet {
 public:
  PixelSet(MPI_Comm comm, std::int64_t nside, const Cone& cone);
  /// Any pixels within the cone. A ring may then have many runs.
  PixelSet(MPI_Comm comm, std::int64_t nside, const Cone& cone, const PixelRanges& pixels);

  MPI_Comm comm() const { return comm_; }
  std::int64_t nside() const { return nside_; }
  const Cone& cone() const { return cone_; }
  /// In steradians.
  double pixel_area() const { return kPi / 3 / static_cast<double>(nside_ * nside_); }
  std::int64_t local_size() const { return runs_.empty() ? 0 : runs_.back().offset + runs_.back().count; }
  std::int64_t global_size() const { return global_size_; }

  /// In rising pixel order. A ring has one run, or two where the cone crosses phi = 0.
  std::span<const PixelRun> runs() const { return runs_; }
  /// Those of all ranks, whose offsets count over all.
  std::span<const PixelRun> global_runs() const { return global_runs_; }
  /// Empty for a ring that this rank does not hold.
  std::span<const PixelRun> runs_of_ring(std::int64_t ring) const;
  /// Rank r holds the rings [first_ring(r), first_ring(r + 1)).
  std::int64_t first_ring(int rank) const { return first_ring_[rank]; }
  int owner_of_ring(std::int64_t ring) const;

 private:
  MPI_Comm comm_;
  std::int64_t nside_;
  Cone cone_;
  std::int64_t global_size_ = 0;
  std::int64_t own_first_ring_ = 1;
  std::vector<std::int64_t> first_ring_;
  std::vector<PixelRun> global_runs_, runs_;
  std::vector<std::size_t> first_run_;  // for each of this rank's rings, and one past them
};

}  // namespace pp
