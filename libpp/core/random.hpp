#pragma once

#include <Random123/philox.h>

#include <cmath>
#include <cstdint>
#include <span>

#include "libpp/core/constants.hpp"

namespace pp {

/// Separates the uses of one seed. The values are part of what a seed means: never renumber them.
enum class Purpose : std::uint8_t {
  kLattice = 0,
  kPlugin = 1,
  kDrawnHalos = 2,
  kFaintHalos = 3,
  kSmallScales = 4,
  kGaussianSky = 5,
  kEndlessField = 16,
};

/// A counter-based stream: its numbers depend on (seed, purpose, id, stream) alone, not on who draws them.
class Random {
 public:
  /// `stream` tells apart the uses of one id; its lowest 24 bits count.
  Random(std::uint64_t seed, Purpose purpose, std::uint64_t id, std::uint32_t stream = 0)
      : key_{{low(seed), low(seed >> 32)}},
        counter_{{0, stream << 8 | static_cast<std::uint32_t>(purpose), low(id), low(id >> 32)}} {}

  std::uint32_t bits() {
    if (used_ == 4) {
      block_ = r123::Philox4x32()(counter_, key_);
      ++counter_[0];
      used_ = 0;
    }
    return block_[used_++];
  }

  /// In (0, 1), both ends excluded.
  double uniform() { return (bits() + 0.5) * 0x1p-32; }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * kPi * uniform());
  }

  std::int64_t poisson(double mean);
  /// The next numbers of bits(), made in vectors. The count so far and this one are multiples of 4.
  void fill(std::span<std::uint32_t> numbers);

 private:
  static std::uint32_t low(std::uint64_t value) { return static_cast<std::uint32_t>(value); }

  r123::Philox4x32::key_type key_;
  r123::Philox4x32::ctr_type counter_;
  r123::Philox4x32::ctr_type block_{};
  int used_ = 4;
};

}  // namespace pp
