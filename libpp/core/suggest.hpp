#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace pp {

/// The name that a word misspells or cuts short, whatever the letter case and punctuation. Empty if none is
/// close, or if two are equally so.
std::string nearest_name(std::string_view word, const std::vector<std::string>& names);

/// "; did you mean NAME?" to end a message with, or nothing.
std::string did_you_mean(std::string_view word, const std::vector<std::string>& names);

}  // namespace pp
