#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace pp::app {

inline constexpr std::size_t kMaxConfigBytes = std::size_t{1} << 20;
inline constexpr int kMaxConfigDepth = 16;

/// An empty list counts as a list of numbers.
using Value =
    std::variant<bool, std::int64_t, double, std::string, std::vector<double>, std::vector<std::string>>;

/// One KEY = VALUE, from a file or from the command line.
struct Entry {
  std::string key;  // dotted
  Value value;
  /// Where it stands, for messages: "sky.toml, line 3" or "--cells".
  std::string origin;
  /// What a relative path starts from; empty for the working directory.
  std::filesystem::path folder;
  /// The value as typed on the command line, for keys that take text which happens to look like a number.
  std::optional<std::string> typed;
};

/// The entries of a TOML document in UTF-8. Throws an InputError that names the file and the line.
std::vector<Entry> parse_config(std::string_view text, const std::filesystem::path& file);

/// The entry of --set KEY=VALUE. The value is TOML, and anything else is a string.
Entry parse_assignment(std::string_view assignment);
/// The same, but a table such as {X = 1, Y = 2} gives an entry for each of its keys.
std::vector<Entry> parse_assignments(std::string_view assignment);

/// As TOML. Numbers keep every digit.
std::string to_toml(const Value& value);
/// One part of a dotted key, in quotes if it needs them.
std::string to_toml_key(const std::string& part);

/// The start of a user's text, for a message.
std::string shortened(std::string_view text);

}  // namespace pp::app
