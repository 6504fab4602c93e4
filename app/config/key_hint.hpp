#pragma once

#include <string>
#include <vector>

#include "app/config/keys.hpp"

namespace pp::app {

/// What to end the message about an unknown key with, such as "; did you mean maps.nside?".
std::string hint_for_key(const std::string& unknown, const std::vector<Key>& keys);

}  // namespace pp::app
