// Vectors of 8 or 16 numbers, for the loops that compilers do not vectorise well by themselves. Only
// each_level.hpp includes this.

inline constexpr int kLanes = lanes_in(PP_VECTOR_BITS);
using Floats __attribute__((vector_size(4 * kLanes), may_alias)) = float;
using Ints __attribute__((vector_size(4 * kLanes), may_alias)) = std::int32_t;
using Four __attribute__((vector_size(16), may_alias)) = float;
using Eight __attribute__((vector_size(32), may_alias)) = float;
using EachLane = std::make_integer_sequence<int, kLanes>;

/// The numbers at an address, which need not be aligned.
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
PP_LANE_FUNCTION void add_lanes(const Floats& values, float* to) { store_lanes(load_lanes(to) + values, to); }
/// Stops GCC from loading a value again for each of its uses.
PP_LANE_FUNCTION void keep_in_register([[maybe_unused]] Floats& values) {
#if PP_VECTOR_BITS == 512
  asm("" : "+v"(values));
#endif
}
/// Stores past the cache, at an aligned address. That spares reading a line only to overwrite it.
PP_LANE_FUNCTION void stream_lanes(const Floats& values, Floats* to) {
#if PP_VECTOR_BITS == 512
  _mm512_stream_ps(reinterpret_cast<float*>(to), values);
#elif PP_VECTOR_BITS == 256
  _mm256_stream_ps(reinterpret_cast<float*>(to), values);
#elif defined(__SSE__)
  _mm_stream_ps(reinterpret_cast<float*>(to), __builtin_shufflevector(values, values, 0, 1, 2, 3));
  _mm_stream_ps(reinterpret_cast<float*>(to) + 4, __builtin_shufflevector(values, values, 4, 5, 6, 7));
#else
  *to = values;
#endif
}

template <int... Lane>
PP_LANE_FUNCTION Ints numbered(std::integer_sequence<int, Lane...> /*lanes*/) {
  return Ints{Lane...};
}
PP_LANE_FUNCTION Ints lane_numbers() { return numbered(EachLane()); }
PP_LANE_FUNCTION Floats all_lanes(float value) { return value - Floats{}; }
PP_LANE_FUNCTION Floats to_floats(const Ints& values) { return __builtin_convertvector(values, Floats); }
PP_LANE_FUNCTION Ints truncated(const Floats& values) { return __builtin_convertvector(values, Ints); }
PP_LANE_FUNCTION Ints rounded_down(const Floats& values) {
  const Ints whole = truncated(values);
  return to_floats(whole) > values ? whole - 1 : whole;
}
PP_LANE_FUNCTION Floats sqrt_lanes(const Floats& values) {
  Floats roots;
#pragma omp simd
  for (int lane = 0; lane < kLanes; ++lane) roots[lane] = __builtin_sqrtf(values[lane]);
  return roots;
}
/// Beside a constant, GCC would otherwise compare and blend.
PP_LANE_FUNCTION Floats higher(const Floats& a, const Floats& b) {
#if PP_VECTOR_BITS == 512
  return _mm512_maskz_max_ps(0xffff, a, b);
#elif PP_VECTOR_BITS == 256
  return _mm256_max_ps(a, b);
#else
  return a > b ? a : b;
#endif
}
PP_LANE_FUNCTION Floats lower(const Floats& a, const Floats& b) { return a < b ? a : b; }
PP_LANE_FUNCTION Floats sizes_of(const Floats& values) {
  return reinterpret_cast<Floats>(reinterpret_cast<Ints>(values) & 0x7fffffff);
}
PP_LANE_FUNCTION Floats between(const Floats& from, const Floats& to, const Floats& past) {
  return from + past * (to - from);
}
/// Of words from packed_pair().
PP_LANE_FUNCTION Floats second_of_pairs(const Floats& words) {
  return reinterpret_cast<Floats>(reinterpret_cast<Ints>(words) << 16);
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

template <class Source, int... Lane>
PP_LANE_FUNCTION Floats shuffled(const Floats& a, const Floats& b, Source /*source*/,
                                 std::integer_sequence<int, Lane...> /*lanes*/) {
  return __builtin_shufflevector(a, b, Source()(Lane)...);
}
/// Lane i takes lane source(i) of a, or of b from kLanes on. The source captures nothing.
template <class Source>
PP_LANE_FUNCTION Floats shuffled(const Floats& a, const Floats& b, Source source) {
  return shuffled(a, b, source, EachLane());
}
/// In each four lanes, takes those of a that are named from 0 to 3, and of b from 4 to 7.
template <int... Four>
PP_LANE_FUNCTION Floats shuffled_fours(const Floats& a, const Floats& b) {
  return shuffled(a, b, [](int lane) {
    const int from = std::array{Four...}[lane % 4];
    return lane / 4 * 4 + from % 4 + from / 4 * kLanes;
  });
}
/// The values in the lanes that are named, modulo kLanes.
PP_LANE_FUNCTION Floats lanes_at(const Floats& values, const Ints& lanes) {
#if PP_VECTOR_BITS == 512
  return _mm512_maskz_permutexvar_ps(0xffff, reinterpret_cast<__m512i>(lanes), values);
#elif PP_VECTOR_BITS == 256
  return _mm256_permutevar8x32_ps(values, reinterpret_cast<__m256i>(lanes));
#else
  Floats chosen;
  for (int lane = 0; lane < kLanes; ++lane) chosen[lane] = values[lanes[lane] & (kLanes - 1)];
  return chosen;
#endif
}

template <int Apart = kLanes / 2>
PP_LANE_FUNCTION float sum_of_lanes(const Floats& values) {
  if constexpr (Apart == 0) {
    return values[0];
  } else {
    return sum_of_lanes<Apart / 2>(values + shuffled(values, values, [](int lane) { return lane ^ Apart; }));
  }
}
/// A bit for each lane in which a comparison holds.
PP_LANE_FUNCTION std::uint32_t lane_bits(const Ints& flags) {
#if PP_VECTOR_BITS == 512
  return _mm512_movepi32_mask(reinterpret_cast<__m512i>(flags));
#elif PP_VECTOR_BITS == 256
  return _mm256_movemask_ps(reinterpret_cast<Floats>(flags));
#else
  std::uint32_t bits = 0;
  for (int lane = 0; lane < kLanes; ++lane) bits |= flags[lane] & 1 << lane;
  return bits;
#endif
}
PP_LANE_FUNCTION bool any_lane(const Ints& flags) { return lane_bits(flags) != 0; }

/// Some vectors, as the rows of a matrix.
template <int Count>
struct LaneRows {
  /// Transposes each square of four rows and four lanes.
  [[gnu::always_inline]] void transpose_fours() {
#pragma GCC unroll 4
    for (int i = 0; i < Count; i += 4) {
      const Floats a = shuffled_fours<0, 4, 1, 5>(rows[i], rows[i + 1]);
      const Floats b = shuffled_fours<2, 6, 3, 7>(rows[i], rows[i + 1]);
      const Floats c = shuffled_fours<0, 4, 1, 5>(rows[i + 2], rows[i + 3]);
      const Floats d = shuffled_fours<2, 6, 3, 7>(rows[i + 2], rows[i + 3]);
      rows[i] = shuffled_fours<0, 1, 4, 5>(a, c);
      rows[i + 1] = shuffled_fours<2, 3, 6, 7>(a, c);
      rows[i + 2] = shuffled_fours<0, 1, 4, 5>(b, d);
      rows[i + 3] = shuffled_fours<2, 3, 6, 7>(b, d);
    }
  }

  /// Transposes each square of Count lanes.
  template <int Side = Count>
  [[gnu::always_inline]] void transpose() {
    if constexpr (Side == 4) {
      transpose_fours();
    } else {
      constexpr int kHalf = Side / 2;
      transpose<kHalf>();
#pragma GCC unroll 16
      for (int i = 0; i < Count; ++i) {
        if ((i & kHalf) != 0) continue;
        const Floats a = rows[i], b = rows[i + kHalf];
        rows[i] = shuffled(a, b, [](int lane) { return lane & kHalf ? kLanes + lane - kHalf : lane; });
        rows[i + kHalf] = shuffled(a, b, [](int lane) { return lane + (lane & kHalf ? kLanes : kHalf); });
      }
    }
  }

  Floats rows[Count];  // NOLINT(*-avoid-c-arrays): std::array would drop the attributes
};

/// Calls put(i, row) with the rows of the transposed square whose rows are get(i).
template <class Get, class Put>
PP_LANE_FUNCTION void transpose_lanes(const Get& get, const Put& put) {
  LaneRows<kLanes> square;
#pragma GCC unroll 16
  for (int i = 0; i < kLanes; ++i) square.rows[i] = get(i);
  square.transpose();
#pragma GCC unroll 16
  for (int i = 0; i < kLanes; ++i) put(i, square.rows[i]);
}

/// Joins the fours that four(0), four(1) and so on give.
template <class Get>
PP_LANE_FUNCTION Floats joined_fours(const Get& four) {
  const auto eight = [&](int i) {
    return __builtin_shufflevector(four(i), four(i + 1), 0, 1, 2, 3, 4, 5, 6, 7);
  };
#if PP_VECTOR_BITS == 512
  return __builtin_shufflevector(eight(0), eight(2), 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
#else
  return eight(0);
#endif
}

/// Two floats from each of a vector of places. Gather instructions are slower than these plain loads.
struct PairLanes {
  [[gnu::always_inline]] PairLanes(const float* base, const Ints& offsets)
      : PairLanes(base, reinterpret_cast<const std::int32_t*>(&offsets)) {}
  [[gnu::always_inline]] PairLanes(const float* base, const std::int32_t* offsets) {
    using Two __attribute__((vector_size(16))) = double;
    using Word __attribute__((aligned(4), may_alias)) = double;
    const auto word = [&](int lane) { return *reinterpret_cast<const Word*>(base + offsets[lane]); };
    const auto pairs = [&](int lane) { return reinterpret_cast<Four>(Two{word(lane), word(lane + 1)}); };
    const Floats a = joined_fours([&](int i) { return pairs(4 * i); });
    const Floats b = joined_fours([&](int i) { return pairs(4 * i + 2); });
    first = shuffled_fours<0, 2, 4, 6>(a, b);
    second = shuffled_fours<1, 3, 5, 7>(a, b);
  }

  Floats first, second;
};

/// Four words from each of a vector of aligned places.
template <class Word>
PP_LANE_FUNCTION LaneRows<4> fours_at(const Word* base, const std::int32_t* offsets) {
  LaneRows<4> words;
#pragma GCC unroll 4
  for (int row = 0; row < 4; ++row) {
    words.rows[row] =
        joined_fours([&](int i) { return *reinterpret_cast<const Four*>(base + offsets[4 * i + row]); });
  }
  words.transpose();
  return words;
}
