// FineSlabs::sample(), for each_level.hpp.

/// One vector of the values between a node and the three after it.
PP_LANE_FUNCTION Floats values_past(const FineSlabs::Node* node, float past_u, float past_v, int part) {
  const auto along_u = [&](int v, bool second) {
    const auto at = [&](std::int64_t u) {
      Floats words = load_lanes(reinterpret_cast<const float*>(node + u * kStride + v));
      keep_in_register(words);
      return second ? second_of_pairs(words) : words;
    };
    return between(at(0), at(1), all_lanes(past_u));
  };
  if constexpr (kLanes < FineSample::kValues) {
    return between(along_u(0, part == 1), along_u(1, part == 1), all_lanes(past_v));
  } else {
    // A vector holds two nodes.
    const Floats first = along_u(0, false), second = along_u(0, true);
    return between(shuffled(first, second, [](int lane) { return lane + (lane & kLanes / 2); }),
                   shuffled(first, second, [](int lane) { return lane + (lane & kLanes / 2) + kLanes / 2; }),
                   all_lanes(past_v));
  }
}

/// Sets each value to `base` more than the table's, and at least `least`.
PP_KERNEL void interpolate(const FineSlabs::Node* nodes, float base, float least, const Crossings& crossings,
                           const Blocks blocks, FineSample::Values& values) {
  for (int first = blocks.begin; first < blocks.end; first += kLanes) {
#pragma GCC unroll 2
    for (int part = 0; part < FineSample::kValues / kLanes; ++part) {
      const auto pixel = [&](std::int64_t i) {
        return values_past(nodes + crossings.node[first + i], crossings.past_u[first + i],
                           crossings.past_v[first + i], part);
      };
      transpose_lanes(pixel, [&](int value, const Floats& row) {
        store_lanes(higher(base + row, all_lanes(least)), &values[part * kLanes + value][first]);
      });
    }
  }
}
