#pragma once

#include <complex>
#include <cstdint>
#include <memory>

#include "libpp/lattice/pages.hpp"

namespace pp {

using Mode = std::complex<float>;

/// The modes from one row of a plane to the next: cells / 2 + 1, rounded up to whole cache lines.
inline std::int64_t mode_stride(std::int64_t cells) { return (cells / 2 + 8) / 8 * 8; }

/// One thread's means to transform planes of `cells` rows in place. Plans are made without timing, so that a
/// run repeats to the last bit.
class PlaneFft {
 public:
  enum class Direction { kForward, kBackward };

  explicit PlaneFft(std::int64_t cells);

  /// Along the slow axis of a plane of modes.
  void columns(Mode* plane, Direction direction);
  /// Along both axes, between real values and modes.
  void forward(Mode* plane);
  void backward(Mode* plane);

 private:
  struct Plans;
  static const Plans& plans_for(std::int64_t cells);

  std::int64_t cells_;
  const Plans* plans_;
  Pages buffer_;
};

/// A plane of scratch space, laid out like those of a Field.
class Plane {
 public:
  explicit Plane(std::int64_t cells) : stride_(mode_stride(cells)), pages_(cells * stride_ * sizeof(Mode)) {}

  Mode* modes(std::int64_t y = 0) { return pages_.as<Mode>() + y * stride_; }
  float* row(std::int64_t y) { return pages_.as<float>() + 2 * y * stride_; }
  const float* row(std::int64_t y) const { return pages_.as<float>() + 2 * y * stride_; }

 private:
  std::int64_t stride_;
  Pages pages_;
};

}  // namespace pp
