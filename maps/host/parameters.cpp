#include "maps/host/parameters.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <sstream>

#include "libpp/core/error.hpp"
#include "libpp/core/suggest.hpp"
#include "libpp/io/words.hpp"
#include "maps/host/column_file.hpp"
#include "maps/host/library.hpp"

namespace pp {
namespace {

constexpr std::array kTypeNames{"boolean", "integer", "number", "text", "list"};
constexpr std::array kTypeWanted{"true or false", "a whole number", "a finite number", "a text",
                                 "a list of finite numbers, or a table's column as FILE[COLUMN]"};

struct Declared {
  ParameterInfo info;
  int type;
  ParameterValue value;
};

std::optional<double> finite_number(const ParameterValue& value) {
  if (const auto* whole = std::get_if<std::int64_t>(&value)) return static_cast<double>(*whole);
  if (const auto* real = std::get_if<double>(&value); real != nullptr && std::isfinite(*real)) return *real;
  return std::nullopt;
}

/// TOML has no decimal commas, so 1,5e12 arrives as text. One such as 1,500 could mean two things.
std::optional<double> with_decimal_comma(const ParameterValue& value) {
  const auto* text = std::get_if<std::string>(&value);
  const std::size_t comma = text == nullptr ? std::string::npos : text->find(',');
  if (comma == std::string::npos) return std::nullopt;
  const std::optional<double> number = parse_number(*text);
  if (!number ||
      (text->size() == comma + 4 && std::abs(*number) >= 1 && parse_integer(text->substr(comma + 1))))
    return std::nullopt;
  return finite_number(*number);
}

/// Nothing if the value cannot stand for one of this type.
std::optional<ParameterValue> as_type(const ParameterValue& value, int type) {
  const std::optional<double> number = finite_number(value);
  const auto* list = std::get_if<std::vector<double>>(&value);
  if (type == PPSKY_BOOLEAN && std::holds_alternative<bool>(value)) return value;
  if (type == PPSKY_TEXT && std::holds_alternative<std::string>(value)) return value;
  if (type == PPSKY_NUMBER) return number ? number : with_decimal_comma(value);
  if (type == PPSKY_INTEGER && number && *number == std::floor(*number) && std::abs(*number) < 0x1p53) {
    return static_cast<std::int64_t>(*number);
  }
  if (type == PPSKY_LIST && number) return std::vector{*number};
  if (type == PPSKY_LIST && std::holds_alternative<std::string>(value))
    return read_named_column(std::get<std::string>(value));
  if (type == PPSKY_LIST && list != nullptr &&
      std::ranges::all_of(*list, [](double x) { return std::isfinite(x); })) {
    return value;
  }
  return std::nullopt;
}

std::optional<ParameterValue> parse_default(std::string text, int type) {
  if (type == PPSKY_TEXT) return text;
  if (text == "true" || text == "false") return as_type(text == "true", type);
  std::ranges::replace_if(
      text, [](char c) { return c == '[' || c == ']' || c == ','; }, ' ');
  std::istringstream words(text);
  std::vector<double> numbers;
  for (std::string word; words >> word;) {
    char* end = nullptr;
    numbers.push_back(std::strtod(word.c_str(), &end));
    if (*end != '\0') return std::nullopt;
  }
  return numbers.size() == 1 ? as_type(numbers[0], type) : as_type(numbers, type);
}

Declared read(const ppsky_parameter& parameter) {
  const std::string name = text_or_empty(parameter.name);
  if (!is_plain_name(name) || name.find_first_of(".+") != std::string::npos) {
    throw InputError(fmt::format("'{}' cannot be a parameter's name", name));
  }
  if (parameter.type < PPSKY_BOOLEAN || parameter.type > PPSKY_LIST) {
    throw InputError(fmt::format("its parameter {} has no known type", name));
  }
  const std::string text = text_or_empty(parameter.default_value);
  const auto value = parse_default(text, parameter.type);
  if (!value) {
    throw InputError(
        fmt::format("the default of {}, '{}', is not {}", name, text, kTypeWanted[parameter.type - 1]));
  }
  return {{name, kTypeNames[parameter.type - 1], parameter.type == PPSKY_TEXT ? '"' + text + '"' : text,
           text_or_empty(parameter.unit), text_or_empty(parameter.help)},
          parameter.type,
          *value};
}

void take_observing_defaults(const ppsky_plugin& plugin, std::vector<ppsky_parameter>& parameters) {
  for (const ppsky_default& other : std::span(plugin.observing_defaults, plugin.observing_default_count)) {
    const auto parameter = std::ranges::find(parameters, text_or_empty(other.name),
                                             [](const ppsky_parameter& p) { return text_or_empty(p.name); });
    if (parameter == parameters.end()) {
      throw InputError(
          fmt::format("it has a default for '{}', but no such parameter", text_or_empty(other.name)));
    }
    parameter->default_value = other.value;
  }
}

std::vector<Declared> read_all(const ppsky_plugin& plugin, bool observing) {
  const std::string min_mass = fmt::format("{:.9g}", plugin.min_mass);
  std::vector<ppsky_parameter> parameters(plugin.parameters, plugin.parameters + plugin.parameter_count);
  parameters.push_back({"min_mass", PPSKY_NUMBER, min_mass.c_str(), "Msun", "The lightest M200m that emits"});
  if (observing) take_observing_defaults(plugin, parameters);
  std::vector<Declared> all;
  for (const ppsky_parameter& parameter : parameters) {
    Declared next = read(parameter);
    if (std::ranges::any_of(all, [&](const Declared& old) { return old.info.name == next.info.name; })) {
      throw InputError(
          fmt::format("it has two parameters named {} (the host adds min_mass)", next.info.name));
    }
    all.push_back(std::move(next));
  }
  return all;
}

}  // namespace

std::vector<ParameterInfo> declared_parameters(const ppsky_plugin& plugin) {
  std::vector<ParameterInfo> infos;
  for (const Declared& declared : read_all(plugin, false)) infos.push_back(declared.info);
  return infos;
}

Parameters resolve_parameters(const ppsky_plugin& plugin, const std::string& table, const Parameters& given,
                              bool observing) {
  Parameters values;
  std::vector<std::string> names;
  for (const auto& [info, type, fallback] : read_all(plugin, observing)) {
    names.push_back(info.name);
    const auto set = given.find(info.name);
    const auto value = set == given.end() ? fallback : as_type(set->second, type);
    if (!value)
      throw InputError(fmt::format("plugins.{}.{} must be {}", table, info.name, kTypeWanted[type - 1]));
    values[info.name] = *value;
  }
  for (const auto& [key, value] : given) {
    if (values.contains(key)) continue;
    throw InputError(fmt::format("unknown key plugins.{}.{}{}", table, key, did_you_mean(key, names)));
  }
  constexpr double kLightest = 1e6;
  constexpr double kHeaviest = 1e17;
  if (const double mass = std::get<double>(values.at("min_mass")); mass < kLightest || mass > kHeaviest) {
    throw InputError(fmt::format("plugins.{}.min_mass is {:g}, but must be from {:g} to {:g} Msun", table,
                                 mass, kLightest, kHeaviest));
  }
  return values;
}

}  // namespace pp
