#include "libpp/io/words.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>

#include "libpp/core/error.hpp"

namespace pp {
namespace {

constexpr std::size_t kLongestNumber = 400;
constexpr std::size_t kLongestExcerpt = 60;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

template <class T>
std::optional<T> parse_plain(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value{};
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

/// Fortran drops the letter from an exponent of three digits: 0.1234-100.
bool has_bare_exponent(std::string_view text) {
  if (text.size() < 7 || !contains(text, ".")) return false;
  const std::string_view tail = text.substr(text.size() - 5);
  return is_digit(tail[0]) && (tail[1] == '-' || tail[1] == '+') &&
         std::ranges::all_of(tail.substr(2), is_digit);
}

std::string shift_letters(std::string_view text, char from, char to) {
  std::string result(text);
  for (char& c : result) {
    if (c >= from && c < from + 26) c = static_cast<char>(c - from + to);
  }
  return result;
}

}  // namespace

std::string lower_case(std::string_view text) { return shift_letters(text, 'A', 'a'); }
std::string upper_case(std::string_view text) { return shift_letters(text, 'a', 'A'); }

std::string_view trimmed(std::string_view text) {
  const auto blank = [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); };
  while (!text.empty() && blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && blank(text.back())) text.remove_suffix(1);
  return text;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  std::string result;
  std::size_t done = 0;
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, done)) {
    result.append(text, done, at - done).append(to);
    done = at + from.size();
  }
  if (done > 0) text = result.append(text, done);
}

std::string excerpt(std::string_view text) {
  std::size_t length = std::min(text.size(), kLongestExcerpt);
  while (length > 0 && length < text.size() && (text[length] & 0xc0) == 0x80) --length;
  std::string shown(text.substr(0, length));
  std::ranges::replace_if(
      shown, [](unsigned char c) { return c < ' ' || c == 0x7f; }, ' ');
  return fmt::format("'{}{}'", shown, length < text.size() ? "..." : "");
}

std::optional<double> parse_number(std::string_view text) {
  if (text.size() > kLongestNumber) return std::nullopt;
  if (const auto value = parse_plain<double>(text)) return value;
  std::string plain(text);
  replace_all(plain, "\u2212", "-");
  for (char& c : plain) {
    if (c == 'D' || c == 'd') c = 'e';
    if (c == ',') c = '.';
  }
  if (has_bare_exponent(plain)) plain.insert(plain.end() - 4, 'e');
  return parse_plain<double>(plain);
}

std::optional<std::int64_t> parse_integer(std::string_view text) { return parse_plain<std::int64_t>(text); }

void refuse_choice(std::string_view key, std::string_view name,
                   const std::vector<std::string_view>& choices) {
  throw InputError(
      fmt::format("{} cannot be {}; the choices are {}", key, excerpt(name), fmt::join(choices, ", ")));
}

}  // namespace pp
