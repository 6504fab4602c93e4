#include "libpp/io/cards.hpp"

#include <algorithm>

namespace pp {
namespace {

template <class T>
std::optional<T> find_as(const Cards& cards, std::string_view key) {
  const auto card = std::ranges::find(cards, key, &Card::key);
  if (card == cards.end() || !std::holds_alternative<T>(card->value)) return std::nullopt;
  return std::get<T>(card->value);
}

}  // namespace

std::optional<double> find_number(const Cards& cards, std::string_view key) {
  if (const auto whole = find_integer(cards, key)) return static_cast<double>(*whole);
  return find_as<double>(cards, key);
}

std::optional<std::int64_t> find_integer(const Cards& cards, std::string_view key) {
  return find_as<std::int64_t>(cards, key);
}

std::optional<std::string> find_text(const Cards& cards, std::string_view key) {
  return find_as<std::string>(cards, key);
}

std::optional<bool> find_flag(const Cards& cards, std::string_view key) { return find_as<bool>(cards, key); }

}  // namespace pp
