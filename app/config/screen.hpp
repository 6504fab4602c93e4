#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace pp::app {

inline constexpr std::size_t kMaxKeyBytes = 1024;

/// Readies a user's text for the TOML parser, keeping its lines. It refuses text that is too long or too
/// deeply nested, and respells what TOML lacks: 1D12 as 1e12, and 0,68 as 0.68. A comma that may also part
/// thousands or the items of a list, as in 1,5, leaves the number in quotes for its key to judge.
std::string screen_toml(std::string_view text, const std::string& name);

}  // namespace pp::app
