#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "maps/unresolved/shells.hpp"
#include "maps/unresolved/sight_lines.hpp"

namespace pp {

/// A strip on the flat charts that cover the sky. Each axis has a stereographic chart, which keeps shapes,
/// and where charts meet they are blended with weights whose squares sum to 1, so no seam shows.
struct StripCharts {
  explicit StripCharts(const Strip& strip);

  struct Chart {
    bool used = false;
    alignas(64) Strip::Values u;  // radians
    alignas(64) Strip::Values v;
    alignas(64) Strip::Values weight;
  };
  std::array<Chart, 3> charts;
};

/// Gaussian clustering on the scales that a shell's meshes lack. One flat periodic pattern with the missing
/// power is laid on the sky many times, each time shifted and turned at random.
class SmallScales {
 public:
  /// One use of the pattern, at one distance.
  struct Placement {
    float cosine, sine;  // times the pattern's cells per radian
    std::array<float, 6> shifts;
  };

  SmallScales(std::uint64_t seed, const Shell& shell, const std::function<double(double)>& power);

  /// Placements with different indices are independent.
  Placement placement(double distance, std::uint32_t index) const;
  /// The integral of delta through a thickness T is sqrt(T) times these values.
  void sample(const Placement& at, const StripCharts& charts, int begin, int end,
              Strip::Values& values) const;

 private:
  std::uint64_t seed_;
  std::uint64_t tag_;
  double cell_mpc_;
  float scale_ = 1e-30F;
  std::vector<std::int16_t> pattern_;
};

}  // namespace pp
