#include "libpp/io/fits_text.hpp"

#include <fitsio.h>
#include <fmt/format.h>

#include <array>
#include <charconv>
#include <optional>

namespace pp {
namespace {

/// The byte of the %XX that the text starts with.
std::optional<char> escaped_byte(std::string_view text) {
  if (text.size() < 3 || text[0] != '%') return std::nullopt;
  unsigned value = 0;
  if (std::from_chars(text.data() + 1, text.data() + 3, value, 16).ptr != text.data() + 3)
    return std::nullopt;
  return static_cast<char>(value);
}

}  // namespace

std::string escape_fits_text(std::string_view text) {
  std::string result;
  for (; !text.empty(); text.remove_prefix(1)) {
    const auto c = static_cast<unsigned char>(text[0]);
    const bool lost_at_end = text.size() == 1 && (c == ' ' || c == '&');
    if (c < ' ' || c > '~' || lost_at_end || escaped_byte(text)) {
      result += fmt::format("%{:02X}", c);
    } else {
      result += text[0];
    }
  }
  return result;
}

std::string unescape_fits_text(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const auto byte = escaped_byte(text);
    result += byte.value_or(text[0]);
    text.remove_prefix(byte ? 3 : 1);
  }
  return result;
}

std::string fits_status_text(int status) {
  std::array<char, FLEN_STATUS> text{};
  fits_get_errstatus(status, text.data());
  fits_clear_errmsg();
  return text.data();
}

}  // namespace pp
