#pragma once

#include <optional>
#include <string_view>

#include "libpp/catalog/fields.hpp"

namespace pp::catalog {

Dimension dimension_of(Field field);

struct NameMatch {
  Field field;
  std::size_t rank;  // 0 for our own name, and then in order of preference
};
/// What a column of this name means in any file. The parts of an angle and the scale factor need to be named.
std::optional<NameMatch> match_column(std::string_view name);

}  // namespace pp::catalog
