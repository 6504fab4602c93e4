#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "libpp/lattice/plane_fft.hpp"
#include "maps/unresolved/fine_field.hpp"
#include "maps/unresolved/sight_lines.hpp"

namespace pp {

/// The fine field's sites in a range of distance, moved and shared out on planes across the sight lines.
class MovedFine {
 public:
  static constexpr int kLaws = 3;

  /// The first law is that of matter. The field and the chart must outlive it.
  MovedFine(const FineChart& chart, const Interval& range, const std::array<FineField::Law, kLaws>& laws);

  const FineChart& chart() const { return *chart_; }
  const FineField::Law& matter() const { return matter_; }
  /// One law's density over its mean, on average through a part of the range.
  void average(int law, const Interval& part, Plane& plane) const;

 private:
  const FineChart* chart_;
  FineField::Law matter_;
  int first_, count_;  // of the planes, which lie at whole depths
  std::array<std::vector<float>, kLaws> densities_;
};

/// The fine field along a strip, in some steps.
struct FineSample {
  /// In a pixel: each law's mean density along a step, and the mean radial velocity at its middle in km/s.
  struct Step {
    const Strip::Values* densities;
    const Strip::Values& velocity;
  };
  Step of_step(std::size_t step) const { return {&densities[MovedFine::kLaws * step], velocities[step]}; }

  static constexpr int kValues = 16;
  using Values = std::array<Strip::Values, kValues>;
  alignas(64) Values densities;
  alignas(64) Values velocities;
};

/// The fine field through some steps of one chart, as a pixel sees it. A sight line meets the same nodes in
/// all of them, so a node's values for all steps are read together.
class FineSlabs {
 public:
  static constexpr int kSteps = FineSample::kValues / MovedFine::kLaws;

  FineSlabs() = default;
  /// For at most kSteps steps. `pixel` is its side in radians.
  FineSlabs(const MovedFine& fine, std::span<const Interval> steps, double pixel, bool with_velocity);

  /// Collective. Every rank gets the slabs of one.
  void broadcast_from(MPI_Comm comm, int root);
  /// Asks for the slabs to be brought into the cache. That is far quicker in their own order.
  void prefetch() const;
  void sample(const FineChart& chart, const Strip& strip, const Blocks& blocks, FineSample& sample) const;

  /// Word i is the packed_pair() of values i and i + 8.
  struct alignas(32) Node {
    std::array<std::uint32_t, FineSample::kValues / 2> words;
  };
  /// By u and v, with the first row and column again at the end.
  using Table = std::vector<Node>;

 private:
  Table contrasts_, velocities_;  // the first holds the densities less 1
};

}  // namespace pp
