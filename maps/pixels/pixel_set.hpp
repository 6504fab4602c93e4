#pragma once

#include <mpi.h>

#include <cstdint>
#include <span>
#include <vector>

#include "libpp/core/cone.hpp"
#include "maps/pixels/pixelization.hpp"

namespace pp {

/// The pixels cut at the ends of rings, with offsets that count over them all.
std::vector<PixelRun> runs_of(const Pixelization& pixelization, const PixelRanges& pixels);
/// In steradians.
double area_of(std::span<const PixelRun> runs);

/// This rank's share of the pixels whose centres lie in a cone. Ranks hold whole rings, in order, with about
/// equally many pixels each; a rank may hold none.
class PixelSet {
 public:
  PixelSet(MPI_Comm comm, const Pixelization& pixelization, const Cone& cone);
  /// Any pixels within the cone. A ring may then have many runs.
  PixelSet(MPI_Comm comm, const Pixelization& pixelization, const Cone& cone, const PixelRanges& pixels);

  MPI_Comm comm() const { return comm_; }
  const Pixelization& pixelization() const { return pixelization_; }
  std::int64_t nside() const { return pixelization_.nside(); }
  const Cone& cone() const { return cone_; }
  /// On the equator, in steradians. Each run has its own.
  double pixel_area() const { return pixelization_.pixel_area(); }
  bool is_whole_sky() const { return global_size_ == pixelization_.size(); }
  std::int64_t local_size() const { return runs_.empty() ? 0 : runs_.back().offset + runs_.back().count; }
  std::int64_t global_size() const { return global_size_; }

  /// In rising pixel order. A ring has one run, or two where the cone crosses phi = 0.
  std::span<const PixelRun> runs() const { return runs_; }
  /// Those of all ranks, whose offsets count over all.
  std::span<const PixelRun> global_runs() const { return global_runs_; }
  /// Whether a direction lies in a pixel of any rank.
  bool covers(const Vec3& direction) const;
  /// Empty for a ring that this rank does not hold.
  std::span<const PixelRun> runs_of_ring(std::int64_t ring) const;
  /// Rank r holds the rings [first_ring(r), first_ring(r + 1)).
  std::int64_t first_ring(int rank) const { return first_ring_[rank]; }
  int owner_of_ring(std::int64_t ring) const;

 private:
  MPI_Comm comm_;
  Pixelization pixelization_;
  Cone cone_;
  std::int64_t global_size_ = 0;
  std::int64_t own_first_ring_ = 1;
  std::vector<std::int64_t> first_ring_;
  std::vector<PixelRun> global_runs_, runs_;
  std::vector<std::size_t> first_run_;  // for each of this rank's rings, and one past them
};

/// Collective. A map's mean over the pixels' area; 0 if there are none.
double mean_of(const PixelSet& pixels, std::span<const float> values);

/// Turns a map into the terms of its integral over the sky, once `offset` is taken from it.
void weigh_by_area(const PixelSet& pixels, double offset, std::span<float> values);

}  // namespace pp
