#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "app/config/settings.hpp"

namespace pp::app {

/// An enumeration, by the names of its values in order.
struct Choice {
  std::vector<std::string> names;
  std::function<std::size_t()> get;
  std::function<void(std::size_t)> set;
};

/// Frequencies and paths, in one list.
struct Bands {
  std::vector<std::string>* entries;
};

using Columns = std::map<std::string, std::string>;

/// The member of Settings that a key stands for.
using Target =
    std::variant<bool*, int*, std::int64_t*, std::uint64_t*, double*, std::optional<double>*, std::string*,
                 std::filesystem::path*, Vec3*, std::optional<Vec3>*, std::vector<std::string>*,
                 std::vector<double>*, Bands, Choice, Columns*, PluginTables*>;

struct Key {
  /// Capitals stand for the user's words, as in plugins.NAME.KEY.
  std::string name;
  Target target;
  unsigned scope;
  std::string unit;
  std::string help;
  /// The default in words, where it is not the target's first value.
  std::string fallback = {};

  /// For a key with capitals, the part before them; else the name.
  std::string stem() const;
  bool matches(const std::string& key) const;
  /// Such as "a number".
  std::string type() const;
  /// Throws an InputError for a value of another type.
  void assign(const Entry& entry) const;
  /// Dotted names and their values: none if the key is unset, and many if it has capitals.
  std::vector<std::pair<std::string, Value>> values() const;
};

/// Every key, bound to these settings, in the order of the manual.
std::vector<Key> keys_of(Settings& settings);

Value to_value(const ParameterValue& parameter);

}  // namespace pp::app
