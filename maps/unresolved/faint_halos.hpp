#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "libpp/core/random.hpp"
#include "maps/unresolved/emission.hpp"
#include "maps/unresolved/tracers.hpp"

namespace pp {

/// The random numbers of a strip's faint halos, through one shell of one tile. Each block of pixels and each
/// decade of mass has its own, so they depend on neither the cone nor the plugins.
class FaintStreams {
 public:
  static constexpr int kDecades = (MassBins::kCount + MassBins::kInDecade - 1) / MassBins::kInDecade;

  struct Stream {
    Random random;
    float gap;  // to the next halo, in expected halos
  };

  /// Comes first, for each strip. `family` tells apart the sets of steps through one shell.
  void start(std::uint64_t seed, const Shell& shell, const Index3& tile, const StripPlace& place,
             std::uint32_t family);

  Stream& at(int block, int decade);
  double pixel_area() const { return pixel_area_; }

 private:
  static constexpr int kBlocks = Strip::kLongest / Strip::kBlock;

  std::uint64_t seed_ = 0, first_block_ = 0;
  std::uint32_t tag_ = 0;
  double pixel_area_ = 0;
  std::bitset<std::size_t{kDecades} * kBlocks> started_;
  std::array<std::optional<Stream>, std::size_t{kDecades} * kBlocks> streams_;
};

/// One step's faint halos. They are a Poisson sample of the tracers in each pixel, with lognormal scatter.
/// Where a pixel would hold many of one kind, fewer and brighter ones give their variance, and a smooth part
/// the rest of their mean. So nothing is ever taken away from a pixel.
class FaintHalos {
 public:
  /// Some outputs of one plugin.
  struct Source {
    std::vector<FaintKind> kinds;
    std::vector<std::size_t> outputs;
  };
  /// What an output gains for each unit of each tracer's density.
  struct Smooth {
    std::array<float, TracerSample::kCount> at_rest{}, per_velocity{};
  };
  struct Halo {
    int pixel, kind;
    float normal;  // its scatter
    float depth;   // in the step, from 0 to 1
    float weight;  // turns its signals into the pixel's
  };
  /// That of one halo.
  struct Signal {
    float median = 0, log_scatter = 0, scatter = 0, per_velocity = 0;

    float of(const Halo& halo, float velocity) const {
      const float factor = log_scatter > 0 ? std::exp(log_scatter * halo.normal) : 1;
      return halo.weight * (median * factor + scatter * halo.normal + per_velocity * velocity);
    }
  };

  FaintHalos() = default;
  /// The sources' outputs are numbered in turn. `most` is the largest number of one kind, for each Mpc and
  /// steradian, that is sampled.
  FaintHalos(std::span<const Source> sources, const Tracers& tracers, double length, double most);

  std::span<const Smooth> smooth() const { return smooth_; }
  const Signal& signal(int kind, std::size_t output) const {
    return signals_[kind * smooth_.size() + output];
  }
  /// Replaces `halos` with those in the sample's blocks.
  void draw(const Strip& strip, const StripSample& sample, const TracerSample& tracers, FaintStreams& streams,
            std::vector<Halo>& halos) const;

  static constexpr int kKindsInDecade = MassBins::kInDecade / 2;
  struct Decade {
    int index;
    std::array<float, TracerSample::kCount> rates;  // for each steradian and unit of each tracer's density
    /// By tracer, the share of its halos up to each kind.
    std::array<std::array<float, kKindsInDecade>, TracerSample::kCount> below;
  };

 private:
  void add_output(const Source& source, std::size_t output, const Tracers& tracers, double length,
                  double most, std::size_t index);
  void add_decade(std::span<const FaintKind> kinds, int index, const Tracers& tracers, double length,
                  double most);

  std::vector<Smooth> smooth_;
  std::vector<Signal> signals_;  // [kind][output]
  std::vector<Decade> decades_;
};

}  // namespace pp
