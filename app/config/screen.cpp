#include "app/config/screen.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "app/config/entry.hpp"
#include "libpp/core/error.hpp"

namespace pp::app {
namespace {

constexpr std::string_view kDigits = "0123456789";

/// The length of the comment or string that starts the text.
std::size_t opaque_length(std::string_view text) {
  if (text[0] == '#') return std::min(text.find('\n'), text.size());
  const char quote = text[0];
  const std::string fence(text.starts_with(std::string(3, quote)) ? 3 : 1, quote);
  for (std::size_t i = fence.size(); i < text.size(); ++i) {
    if (text[i] == '\\' && quote == '"') {
      ++i;
    } else if (text.substr(i).starts_with(fence)) {
      // Quotes just before a closing fence belong to the string.
      return fence.size() == 1 ? i + 1 : std::min(text.find_first_not_of(quote, i), text.size());
    } else if (text[i] == '\n' && fence.size() == 1) {
      return i;
    }
  }
  return text.size();
}

/// The length of the number that starts the text, or 0 if something else does.
std::size_t number_length(std::string_view text, bool with_comma) {
  const std::size_t end =
      std::min(text.find_first_not_of(with_comma ? "0123456789+-.eEdD," : "0123456789+-.eEdD"), text.size());
  const bool ends =
      end == text.size() || std::string_view(" \t\r\n#,]}").find(text[end]) != std::string::npos;
  return ends && text.substr(0, std::min<std::size_t>(end, 2)).find_first_of(kDigits) != std::string::npos
             ? end
             : 0;
}

std::string respelled(std::string_view text) {
  std::string number(text);
  std::replace_if(
      number.begin(), number.end(), [](char c) { return c == 'd' || c == 'D'; }, 'e');
  const std::size_t comma = number.find(',');
  if (comma == std::string::npos) return number;
  if (comma != number.find_first_of(kDigits) + 1 || number[comma - 1] != '0') return '"' + number + '"';
  number[comma] = '.';
  return number;
}

}  // namespace

std::string screen_toml(std::string_view text, const std::string& name) {
  if (text.size() > kMaxConfigBytes) {
    throw InputError(fmt::format("{} is over {} bytes long", name, kMaxConfigBytes));
  }
  std::string result;
  int brackets = 0;
  int dots = 0;
  char last = '\n';  // that is not a blank
  bool in_value = false;
  while (!text.empty()) {
    const char c = text[0];
    const bool value_starts = in_value && (last == '=' || last == '[' || last == ',') && c != ',';
    if (const std::size_t length = value_starts ? number_length(text, brackets == 0) : 0) {
      result += respelled(text.substr(0, length));
      text.remove_prefix(length);
      last = '0';
      continue;
    }
    const std::size_t length = c == '#' || c == '"' || c == '\'' ? opaque_length(text) : 1;
    result += text.substr(0, length);
    text.remove_prefix(length);

    if (c == '[' || c == '{') ++brackets;
    if ((c == ']' || c == '}') && brackets > 0) --brackets;
    if (c == '.') ++dots;
    if (c == '=' || c == ',' || c == '\n') dots = 0;
    if (c == '=' || (c == '\n' && brackets == 0)) in_value = c == '=';
    if (std::string_view(" \t\r\n#").find(c) == std::string::npos) last = c;
    if (brackets + dots > kMaxConfigDepth) {
      throw InputError(fmt::format("{}, line {}: nested more than {} levels deep", name,
                                   1 + std::count(result.begin(), result.end(), '\n'), kMaxConfigDepth));
    }
  }
  return result;
}

}  // namespace pp::app
