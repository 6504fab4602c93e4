#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "maps/unresolved/emission.hpp"
#include "maps/unresolved/faint_sample.hpp"

namespace pp {

/// The faint halos of some steps. They are a Poisson sample of the tracers in each pixel, with lognormal
/// scatter. Where a pixel would hold many of one kind, fewer and brighter ones give their variance, and a
/// smooth part the rest of their mean. So nothing is ever taken away from a pixel.
class FaintHalos {
 public:
  /// Some outputs of one plugin.
  struct Source {
    std::vector<FaintKind> kinds;
    std::vector<std::size_t> outputs;
  };
  struct Sampling {
    std::uint64_t seed;
    double start;    // of the steps, in Mpc
    bool for_lines;  // which have halos of their own
    double step;     // the length of one
    double most;     // the largest number of one kind, for each Mpc and steradian, that is sampled
  };
  /// What an output gains for each unit of each tracer's density in a step.
  struct Smooth {
    std::array<float, TracerSample::kCount> at_rest{}, per_velocity{};
    bool moves = false;
  };

  FaintHalos() = default;
  /// The sources' outputs are numbered in turn.
  FaintHalos(std::span<const Source> sources, const Tracers& tracers, const Sampling& sampling);

  std::span<const Smooth> smooth() const { return smooth_; }
  /// Replaces the sample's halos. `tracers` are summed over the steps.
  void draw(const Index3& tile, const StripPlace& place, const Strip& strip, const TracerSample& tracers,
            FaintSample& sample) const;
  /// Sets what each of them adds to its pixel of one output.
  void find_signals(std::size_t output, FaintSample& sample) const { sample.find_signals(signals_[output]); }

 private:
  void add_output(const Source& source, std::size_t output, const Tracers& tracers);
  void add_decade(std::span<const FaintKind> kinds, int index, const Tracers& tracers);

  Sampling sampling_{};
  std::vector<Smooth> smooth_;
  std::vector<FaintSignals> signals_;  // by output
  std::vector<FaintDecade> decades_;
};

}  // namespace pp
