#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace pp {

/// One keyword of a file's header. Text may be any UTF-8, of any length.
struct Card {
  std::string key;  // at most 8 capitals, digits or underscores
  std::variant<bool, std::int64_t, double, std::string> value;
  std::string comment;
};
using Cards = std::vector<Card>;

/// Each is empty if the key is absent or holds another kind of value.
std::optional<double> find_number(const Cards& cards, std::string_view key);
std::optional<std::int64_t> find_integer(const Cards& cards, std::string_view key);
std::optional<std::string> find_text(const Cards& cards, std::string_view key);
std::optional<bool> find_flag(const Cards& cards, std::string_view key);

}  // namespace pp
