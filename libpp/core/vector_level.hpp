#pragma once

// What code in lanes needs beside itself. See each_level.hpp.

#ifdef __SSE__
#include <immintrin.h>
#endif

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <initializer_list>
#include <numbers>
#include <utility>

#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define PP_HAS_LEVELS 1
/// The version of a function in lanes that suits this processor.
#define PP_BEST(name) (vector_bits == 512 ? avx512::name : vector_bits == 256 ? avx2::name : baseline::name)
#else
#define PP_HAS_LEVELS 0
#define PP_BEST(name) baseline::name
#endif

#if defined(__AVX512DQ__) && !PP_HAS_LEVELS
#define PP_BASELINE_BITS 512
#elif defined(__AVX2__) && !PP_HAS_LEVELS
#define PP_BASELINE_BITS 256
#else
#define PP_BASELINE_BITS 128
#endif

/// Marks a function that is called through PP_BEST.
#define PP_KERNEL [[gnu::flatten]] inline
/// Marks one that takes or gives vectors by value.
#define PP_LANE_FUNCTION [[gnu::always_inline]] inline

namespace pp {

inline int widest_vector_bits() {
#if PP_HAS_LEVELS
  __builtin_cpu_init();
  return __builtin_cpu_supports("x86-64-v4") ? 512 : __builtin_cpu_supports("x86-64-v3") ? 256 : 128;
#else
  return PP_BASELINE_BITS;
#endif
}

/// Tests lower it. A Cube's modes and a Strip are laid out for one value.
inline int vector_bits = widest_vector_bits();

inline constexpr int kFewestLanes = 8, kMostLanes = 16;
constexpr int lanes_in(int bits) { return bits == 512 ? kMostLanes : kFewestLanes; }

/// Two floats in one word, each to 8 bits. Read as a float, it is the first; shifted up by half, the second.
inline std::uint32_t packed_pair(float first, float second) {
  constexpr std::uint32_t kHalf = 1 << 15, kHigh = 0xffff0000;
  const std::uint32_t low = (std::bit_cast<std::uint32_t>(second) + kHalf) >> 16;
  // The second's bits add to the first, which is rounded to allow for them.
  const std::uint32_t size = std::max(std::bit_cast<std::uint32_t>(first) & 0x7fffffff, 0x20000000U);
  return (std::bit_cast<std::uint32_t>(first) & 0x80000000) | ((size - low + kHalf) & kHigh) | low;
}

}  // namespace pp
