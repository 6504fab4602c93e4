#pragma once

#include <array>
#include <span>
#include <vector>

#include "maps/observe/ring_transform.hpp"

namespace pp {

/// T, Q and U.
using Stokes = std::array<std::vector<float>, 3>;

/// Zeros, for runs whose offsets count their pixels in order.
Stokes blank_stokes(std::span<const PixelRun> runs);

/// A polarised sky in harmonics.
struct SkyAlm {
  explicit SkyAlm(int l_max) : t(l_max), e(l_max), b(l_max) {}

  /// At the pixels' centres.
  Stokes at(std::span<const PixelRun> runs) const;

  Alm t, e, b;
};

/// The sky at the pixels' centres, seen through a lens of this potential. It does not communicate.
Stokes lens(const SkyAlm& sky, const Alm& potential, std::span<const PixelRun> runs);

}  // namespace pp
