#pragma once

#include <cstdint>

namespace pp {

/// A .pksc file starts with its row count (int32), its largest radius and its box's redshift (float32).
inline constexpr std::int64_t kPkscHeaderBytes = 12;

}  // namespace pp
