#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "libpp/lattice/plane_fft.hpp"
#include "maps/unresolved/fine_field.hpp"
#include "maps/unresolved/sight_lines.hpp"

namespace pp {

/// Where a strip's sight lines pass through the fine field, in one chart.
struct StripChart {
  /// It does nothing if that is the chart of the last call.
  void place(const FineChart& chart, const Strip& strip);
  /// Before it is used for another strip.
  void forget() { start = -1; }

  double start = -1;  // of the chart
  alignas(64) std::array<std::int32_t, Strip::kLongest> node;
  alignas(64) Strip::Values past_u;
  alignas(64) Strip::Values past_v;
};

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

/// The fine field through one step of the sight lines, as a pixel sees it.
class FineSlab {
 public:
  static constexpr int kLaws = MovedFine::kLaws;
  /// Each law's mean density along the step, and then the radial velocity at its middle in km/s.
  using Values = std::array<Strip::Values, kLaws + 1>;

  FineSlab() = default;
  /// `pixel` is its side in radians.
  FineSlab(const MovedFine& fine, const Interval& range, double pixel);

  /// Sets whole blocks, from `begin` to `end`.
  void sample(const StripChart& chart, int begin, int end, bool with_velocity, Values& values) const;

 private:
  std::array<float, kLaws + 1> units_{};
  std::vector<std::int16_t> nodes_;  // [u][v][value], with the first row and column again at the end
};

}  // namespace pp
