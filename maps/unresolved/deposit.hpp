#pragma once

#include <array>
#include <cstdint>

#include "libpp/core/lanes.hpp"

namespace pp {

/// A row of points, each shared out among the eight nearest nodes of a mesh with these strides.
template <int Points, std::int32_t AlongX, std::int32_t AlongY>
class RowDeposit {
 public:
  /// Sets eight points from `first` on. Their places count from node 0, and have nodes on both sides.
  [[gnu::always_inline]] void set(int first, const Floats& x, const Floats& y, const Floats& z,
                                  const Floats& weights) {
    const Ints below_x = truncated(x), below_y = truncated(y), below_z = truncated(z);
    store_lanes(below_x * AlongX + below_y * AlongY + below_z, &nodes_[first]);
    const Floats past_x = x - to_floats(below_x), past_y = y - to_floats(below_y);
    const Floats upper = weights * (z - to_floats(below_z)), lower = weights - upper;
    LaneSquare by_node;
#pragma GCC unroll 4
    for (std::int64_t column = 0; column < 4; ++column) {
      const Floats share = (column >> 1 ? past_x : 1 - past_x) * (column & 1 ? past_y : 1 - past_y);
      by_node.rows[2 * column] = share * lower;
      by_node.rows[2 * column + 1] = share * upper;
    }
    transpose_lanes([&](int node) -> Floats& { return by_node.rows[node]; },
                    [&](int point) -> Floats& { return shares_[first + point]; });
  }

  /// Adds each point's weight to a mesh, times its factor if there are any.
  [[gnu::always_inline]] void add_to(float* mesh, const float* factors = nullptr) const {
    // Neighbours' nodes overlap by half, and would wait for each other's stores.
    constexpr int kApart = 4;
    for (int first = 0; first < kApart; ++first) {
#pragma GCC unroll 2
      for (int point = first; point < Points; point += kApart) {
        const auto* shares = reinterpret_cast<const Four*>(&shares_[point]);
        const float factor = factors != nullptr ? factors[point] : 1;
        add_square(factor * shares[0], mesh + nodes_[point]);
        add_square(factor * shares[1], mesh + nodes_[point] + AlongX);
      }
    }
  }

 private:
  using Four __attribute__((vector_size(16), may_alias)) = float;

  /// Two floats go as one double, since a load or store can then take half of a vector.
  [[gnu::always_inline]] static void add_square(const Four& shares, float* first) {
    using Pairs __attribute__((vector_size(16))) = double;
    using Pair __attribute__((aligned(4), may_alias)) = double;
    Pair* near = reinterpret_cast<Pair*>(first);  // NOLINT(*-use-auto): auto would drop the attributes
    Pair* far = reinterpret_cast<Pair*>(first + AlongY);  // NOLINT(*-use-auto)
    const auto sums = reinterpret_cast<Pairs>(reinterpret_cast<Four>(Pairs{*near, *far}) + shares);
    *near = sums[0];
    *far = sums[1];
  }

  alignas(64) Floats shares_[Points];  // NOLINT(*-avoid-c-arrays): std::array would drop the attributes
  std::array<std::int32_t, Points> nodes_;
};

}  // namespace pp
