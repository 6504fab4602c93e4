#pragma once

namespace pp::app {

inline constexpr const char* kVersion = PPSKY_VERSION;

}  // namespace pp::app
