#include "app/config/entry.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>

#include "app/config/screen.hpp"
#include "libpp/core/error.hpp"

namespace pp::app {
namespace {

/// TOML must be UTF-8, and a file name need not be. Its other bytes are written as the private-use letters
/// U+EF80 to U+EFFF, which this turns back.
std::string with_raw_bytes(std::string_view text) {
  std::string result;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text.substr(i).starts_with("\xEE\xBE") || text.substr(i).starts_with("\xEE\xBF")) {
      result += static_cast<char>(0x80 | (text[i + 1] & 1) << 6 | (text[i + 2] & 0x3F));
      i += 2;
    } else {
      result += text[i];
    }
  }
  return result;
}

std::optional<Value> list_of(const toml::array& array) {
  std::vector<double> numbers;
  std::vector<std::string> words;
  for (const toml::node& item : array) {
    if (item.is_integer()) numbers.push_back(static_cast<double>(item.as_integer()->get()));
    if (item.is_floating_point()) numbers.push_back(item.as_floating_point()->get());
    // Among text, as in [90, "band.txt"], a number counts as its digits.
    if (item.is_number()) words.push_back(fmt::format("{}", numbers.back()));
    if (item.is_string()) words.push_back(with_raw_bytes(item.as_string()->get()));
  }
  if (numbers.size() == array.size()) return numbers;
  if (words.size() == array.size()) return words;
  return std::nullopt;
}

std::optional<Value> value_of(const toml::node& node) {
  if (node.is_boolean()) return node.as_boolean()->get();
  if (node.is_integer()) return node.as_integer()->get();
  if (node.is_floating_point()) return node.as_floating_point()->get();
  if (node.is_string()) return with_raw_bytes(node.as_string()->get());
  if (node.is_array()) return list_of(*node.as_array());
  return std::nullopt;
}

void flatten(const toml::table& table, const std::string& prefix, const std::filesystem::path& file,
             std::vector<Entry>& entries) {
  for (const auto& [name, node] : table) {
    const std::string key = prefix + with_raw_bytes(name.str());
    const std::string origin = fmt::format("{}, line {}", file.string(), node.source().begin.line);
    if (key.size() > kMaxKeyBytes) {
      throw InputError(
          fmt::format("{}: the key {} is over {} bytes long", origin, shortened(key), kMaxKeyBytes));
    }
    if (node.is_table()) {
      flatten(*node.as_table(), key + ".", file, entries);
    } else if (const std::optional<Value> value = value_of(node)) {
      entries.push_back({key, *value, origin, file.parent_path(), std::nullopt});
    } else {
      throw InputError(fmt::format(
          "{}: {} must be true, false, a number, text, or a list of numbers or of text", origin, key));
    }
  }
}

std::optional<Value> parse_value(const std::string& text, const std::string& origin) {
  try {
    const toml::table table = toml::parse(screen_toml("value = " + text, origin));
    if (table.size() == 1 && table.contains("value")) return value_of(*table.get("value"));
    return std::nullopt;
  } catch (const toml::parse_error&) {
    return std::nullopt;
  }
}

std::string_view trimmed(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t");
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(" \t") + 1 - first);
}

std::string escaped(const std::string& text, bool high_bytes) {
  std::string result = "\"";
  for (const unsigned char byte : text) {
    if (byte < 0x20 || byte == 0x7f || (byte > 0x7f && high_bytes)) {
      result += fmt::format("\\u{:04X}", byte > 0x7f ? 0xEF00 + byte : byte);
      continue;
    }
    if (byte == '"' || byte == '\\') result += '\\';
    result += static_cast<char>(byte);
  }
  return result + '"';
}

std::string literal(bool value) { return value ? "true" : "false"; }
std::string literal(std::int64_t value) { return std::to_string(value); }

std::string literal(double value) {
  const bool large = std::abs(value) >= 1e7;
  for (int digits = 0; large && digits < 6; ++digits) {
    std::string text = fmt::format("{:.{}e}", value, digits);
    if (std::strtod(text.c_str(), nullptr) == value) return text;
  }
  const std::string text = fmt::format("{}", value);
  return text.find_first_of(".en") == std::string::npos ? text + ".0" : text;
}

std::string literal(const std::string& text) {
  const std::string plain = escaped(text, false);
  const bool comes_back = plain.size() < kMaxConfigBytes / 2 && parse_value(plain, "") == Value(text);
  return comes_back ? plain : escaped(text, true);
}

template <class T>
std::string literal(const std::vector<T>& items) {
  std::string text;
  for (const T& item : items) text += (text.empty() ? "" : ", ") + literal(item);
  return "[" + text + "]";
}

}  // namespace

std::vector<Entry> parse_config(std::string_view text, const std::filesystem::path& file) {
  try {
    std::vector<Entry> entries;
    flatten(toml::parse(screen_toml(text, file.string())), "", file, entries);
    return entries;
  } catch (const toml::parse_error& error) {
    throw InputError(fmt::format("{}, line {}: not valid TOML (KEY = VALUE, with text in quotes): {}",
                                 file.string(), error.source().begin.line, error.description()));
  }
}

Entry parse_assignment(std::string_view assignment) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string_view::npos) {
    throw InputError(fmt::format("--set {}: expected KEY=VALUE", shortened(assignment)));
  }
  const std::string text(trimmed(assignment.substr(equals + 1)));
  const std::optional<Value> value = parse_value(text, "--set");
  const bool quoted = value && std::holds_alternative<std::string>(*value) && text.find_first_of("\"'") == 0;
  return {std::string(trimmed(assignment.substr(0, equals))),
          value.value_or(text),
          "--set",
          {},
          quoted ? std::get<std::string>(*value) : text};
}

std::vector<Entry> parse_assignments(std::string_view assignment) {
  const Entry whole = parse_assignment(assignment);
  const std::string text(trimmed(assignment.substr(assignment.find('=') + 1)));
  if (!text.starts_with('{')) return {whole};
  try {
    const toml::table table = toml::parse(screen_toml("value = " + text, whole.origin));
    if (table.size() != 1) return {whole};
    std::vector<Entry> entries;
    flatten(*table["value"].as_table(), whole.key + ".", whole.origin, entries);
    for (Entry& entry : entries) entry.origin = whole.origin;
    return entries;
  } catch (const toml::parse_error&) {
    return {whole};
  }
}

std::string to_toml(const Value& value) {
  return std::visit([](const auto& held) { return literal(held); }, value);
}

std::string to_toml_key(const std::string& part) {
  const auto bare = [](unsigned char c) {
    return c < 0x80 && (std::isalnum(c) != 0 || c == '_' || c == '-');
  };
  return !part.empty() && std::all_of(part.begin(), part.end(), bare) ? part : literal(part);
}

std::string shortened(std::string_view text) {
  std::size_t shown = 80;
  if (text.size() <= shown) return std::string(text);
  while (shown > 0 && (text[shown] & 0xC0) == 0x80) --shown;  // not inside a UTF-8 letter
  return std::string(text.substr(0, shown)) + "...";
}

}  // namespace pp::app
