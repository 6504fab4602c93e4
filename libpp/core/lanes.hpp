#pragma once

#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include <cstdint>
#include <initializer_list>
#include <numbers>

// Vectors of eight numbers, for the loops that compilers do not vectorise well by themselves. A function that
// takes or gives one by value must be a PP_LANE_FUNCTION, since each vector level passes them in its own way.
#define PP_LANE_FUNCTION [[gnu::always_inline]] inline
#pragma GCC diagnostic ignored "-Wpsabi"

namespace pp {

inline constexpr int kLanes = 8;
using Floats __attribute__((vector_size(4 * kLanes), may_alias)) = float;
using Ints __attribute__((vector_size(4 * kLanes), may_alias)) = std::int32_t;

/// The eight numbers at an address, which need not be aligned.
PP_LANE_FUNCTION Floats load_lanes(const float* from) {
  Floats values;
  __builtin_memcpy(&values, from, sizeof values);
  return values;
}
PP_LANE_FUNCTION Ints load_lanes(const std::int32_t* from) {
  Ints values;
  __builtin_memcpy(&values, from, sizeof values);
  return values;
}
PP_LANE_FUNCTION void store_lanes(const Floats& values, float* to) {
  __builtin_memcpy(to, &values, sizeof values);
}
PP_LANE_FUNCTION void store_lanes(const Ints& values, std::int32_t* to) {
  __builtin_memcpy(to, &values, sizeof values);
}
/// Stores past the cache, at an aligned address. That spares reading a line only to overwrite it.
PP_LANE_FUNCTION void stream_lanes(const Floats& values, Floats* to) {
#ifdef __SSE__
  _mm_stream_ps(reinterpret_cast<float*>(to), __builtin_shufflevector(values, values, 0, 1, 2, 3));
  _mm_stream_ps(reinterpret_cast<float*>(to) + 4, __builtin_shufflevector(values, values, 4, 5, 6, 7));
#else
  *to = values;
#endif
}

PP_LANE_FUNCTION Floats all_lanes(float value) { return value - Floats{}; }
PP_LANE_FUNCTION Floats lane_numbers() { return Floats{0, 1, 2, 3, 4, 5, 6, 7}; }
PP_LANE_FUNCTION Floats to_floats(const Ints& values) { return __builtin_convertvector(values, Floats); }
PP_LANE_FUNCTION Ints truncated(const Floats& values) { return __builtin_convertvector(values, Ints); }
PP_LANE_FUNCTION Ints rounded_down(const Floats& values) {
  const Ints whole = truncated(values);
  return whole + (to_floats(whole) > values);
}
PP_LANE_FUNCTION Floats sqrt_lanes(const Floats& values) {
  Floats roots;
#pragma omp simd
  for (int lane = 0; lane < kLanes; ++lane) roots[lane] = __builtin_sqrtf(values[lane]);
  return roots;
}
PP_LANE_FUNCTION Floats higher(const Floats& a, const Floats& b) { return a > b ? a : b; }
PP_LANE_FUNCTION Floats lower(const Floats& a, const Floats& b) { return a < b ? a : b; }
PP_LANE_FUNCTION Floats between(const Floats& from, const Floats& to, const Floats& past) {
  return from + past * (to - from);
}
PP_LANE_FUNCTION float sum_of_lanes(const Floats& v) {
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}
/// Whether a comparison holds in any lane.
PP_LANE_FUNCTION bool any_lane(const Ints& flags) {
  using Words __attribute__((vector_size(4 * kLanes))) = std::int64_t;
  const auto words = reinterpret_cast<Words>(flags);
  return ((words[0] | words[2]) | (words[1] | words[3])) != 0;
}
/// The values in the lanes that are named.
PP_LANE_FUNCTION Floats lanes_at(const Floats& values, const Ints& lanes) {
#ifdef __clang__
  Floats chosen;
  for (int lane = 0; lane < kLanes; ++lane) chosen[lane] = values[lanes[lane]];
  return chosen;
#else
  return __builtin_shuffle(values, lanes);
#endif
}

/// Good to single precision, for powers within 87 of zero.
PP_LANE_FUNCTION Floats exp_lanes(const Floats& powers) {
  const Ints twos = rounded_down(powers * std::numbers::log2e_v<float> + 0.5F);
  // The logarithm of 2 comes in two parts, of which the first multiplies exactly.
  const Floats x = powers - to_floats(twos) * 0.693359375F + to_floats(twos) * 2.12194440e-4F;
  Floats series = all_lanes(1.F / 720);
  for (const float term : {1.F / 120, 1.F / 24, 1.F / 6, 0.5F, 1.F, 1.F}) series = term + x * series;
  return series * reinterpret_cast<Floats>((twos + 127) << 23);
}

/// Two floats from each of eight places. Gather instructions are slower than these plain loads.
struct PairLanes {
  [[gnu::always_inline]] PairLanes(const float* base, const Ints& offsets)
      : PairLanes(base, reinterpret_cast<const std::int32_t*>(&offsets)) {}
  [[gnu::always_inline]] PairLanes(const float* base, const std::int32_t* offsets) {
    using Two __attribute__((vector_size(16))) = double;
    using Word __attribute__((aligned(4), may_alias)) = double;
    const auto word = [&](int lane) { return *reinterpret_cast<const Word*>(base + offsets[lane]); };
    const auto a = reinterpret_cast<Floats>(
        __builtin_shufflevector(Two{word(0), word(1)}, Two{word(4), word(5)}, 0, 1, 2, 3));
    const auto b = reinterpret_cast<Floats>(
        __builtin_shufflevector(Two{word(2), word(3)}, Two{word(6), word(7)}, 0, 1, 2, 3));
    first = __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14);
    second = __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
  }

  Floats first, second;
};

/// Transposes the square of floats whose rows are from(i) into the rows to(i). Both give references.
template <class From, class To>
inline void transpose_lanes(const From& from, const To& to) {
  Floats pairs[kLanes];  // NOLINT(*-avoid-c-arrays): std::array would drop the attributes
  Floats fours[kLanes];  // NOLINT(*-avoid-c-arrays)
#pragma GCC unroll 4
  for (int i = 0; i < kLanes; i += 2) {
    pairs[i] = __builtin_shufflevector(from(i), from(i + 1), 0, 8, 1, 9, 4, 12, 5, 13);
    pairs[i + 1] = __builtin_shufflevector(from(i), from(i + 1), 2, 10, 3, 11, 6, 14, 7, 15);
  }
#pragma GCC unroll 4
  for (int i = 0; i < kLanes; i += 2) {
    const int first = i / 4 * 4 + i / 2 % 2;
    fours[i] = __builtin_shufflevector(pairs[first], pairs[first + 2], 0, 1, 8, 9, 4, 5, 12, 13);
    fours[i + 1] = __builtin_shufflevector(pairs[first], pairs[first + 2], 2, 3, 10, 11, 6, 7, 14, 15);
  }
#pragma GCC unroll 4
  for (int i = 0; i < kLanes / 2; ++i) {
    to(i) = __builtin_shufflevector(fours[i], fours[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
    to(i + 4) = __builtin_shufflevector(fours[i], fours[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
  }
}

struct LaneSquare {
  [[gnu::always_inline]] LaneSquare transposed() const {
    LaneSquare turned;
    transpose_lanes([&](int i) -> const Floats& { return rows[i]; },
                    [&](int i) -> Floats& { return turned.rows[i]; });
    return turned;
  }

  Floats rows[kLanes];  // NOLINT(*-avoid-c-arrays)
};

}  // namespace pp
