#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

namespace pp {

namespace detail {
template <class T>
T in_order(T value, std::endian order) {
  static_assert(sizeof(T) == 4 || sizeof(T) == 8);
  if (order == std::endian::native) return value;
  if constexpr (sizeof(T) == 4) {
    return std::bit_cast<T>(__builtin_bswap32(std::bit_cast<std::uint32_t>(value)));
  } else {
    return std::bit_cast<T>(__builtin_bswap64(std::bit_cast<std::uint64_t>(value)));
  }
}
}  // namespace detail

/// Stores numbers one after another in this byte order, and moves `out` past them.
template <std::endian Order, class... T>
void put(std::byte*& out, T... values) {
  const auto put_one = [&](auto value) {
    value = detail::in_order(value, Order);
    std::memcpy(out, &value, sizeof(value));
    out += sizeof(value);
  };
  (put_one(values), ...);
}

template <class T>
T load(const char* bytes, std::endian order) {
  T value;
  std::memcpy(&value, bytes, sizeof(value));
  return detail::in_order(value, order);
}

}  // namespace pp
