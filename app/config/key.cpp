// How values pass between entries and the members that keys stand for.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>

#include "app/config/keys.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/suggest.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;
using Words = std::vector<std::string>;
using Named = std::vector<std::pair<std::string, Value>>;

/// Sets one key from one entry.
class Assigner {
 public:
  Assigner(const Key& key, const Entry& entry) : key_(key), entry_(entry) {}

  void operator()(bool* target) const { *target = as<bool>(); }
  void operator()(double* target) const { *target = number(); }
  void operator()(std::optional<double>* target) const { *target = number(); }
  void operator()(std::string* target) const { *target = text(); }
  void operator()(Vec3* target) const { *target = vector(); }
  void operator()(std::optional<Vec3>* target) const { *target = vector(); }
  void operator()(Words* target) const { *target = words(); }
  void operator()(fs::path* target) const { *target = path_of(text()); }

  template <std::integral Integer>
  void operator()(Integer* target) const {
    const std::int64_t value = integer();
    if (!std::in_range<Integer>(value)) refuse(value < 0 ? "; it is too small" : "; it is too large");
    *target = static_cast<Integer>(value);
  }

  void operator()(std::vector<double>* target) const {
    *target = holds<std::vector<double>>() ? as<std::vector<double>>() : std::vector{one_number()};
    for (const double value : *target) finite(value);
  }

  void operator()(const Bands& bands) const {
    Words list;
    if (holds<std::vector<double>>()) {
      for (const double ghz : as<std::vector<double>>()) list.push_back(fmt::format("{}", ghz));
    } else {
      list = holds<double>() || holds<std::int64_t>() ? Words{fmt::format("{}", number())} : words();
    }
    for (std::string& band : list) {
      if (!BandEntry(band).file.empty()) band = path_of(band);
    }
    *bands.entries = std::move(list);
  }

  void operator()(const Choice& choice) const {
    const auto found = std::find(choice.names.begin(), choice.names.end(), text());
    if (found == choice.names.end()) refuse(did_you_mean(text(), choice.names));
    choice.set(found - choice.names.begin());
  }

  void operator()(Columns* target) const {
    (*target)[rest()] = holds<std::int64_t>() ? std::to_string(as<std::int64_t>()) : text();
  }

  void operator()(PluginTables* target) const {
    const std::string name = rest();
    const std::size_t dot = name.rfind('.');
    if (dot == std::string::npos) {
      throw InputError(
          fmt::format("{}: {} is not of the form {}", entry_.origin, shortened(entry_.key), key_.name));
    }
    (*target)[name.substr(0, dot)][name.substr(dot + 1)] = parameter();
  }

 private:
  [[noreturn]] void refuse(const std::string& hint = "") const {
    throw InputError(fmt::format("{}: {} must be {}, not {}{}", entry_.origin, shortened(entry_.key),
                                 key_.type(), shortened(entry_.typed.value_or(to_toml(entry_.value))), hint));
  }

  template <class T>
  bool holds() const {
    return std::holds_alternative<T>(entry_.value);
  }

  template <class T>
  const T& as() const {
    if (!holds<T>()) refuse();
    return std::get<T>(entry_.value);
  }

  std::string rest() const { return entry_.key.substr(key_.stem().size()); }

  double finite(double value) const {
    if (!std::isfinite(value)) refuse(", which is not finite");
    return value;
  }

  template <class Number>
  static std::optional<Number> parse(const std::string& digits) {
    Number value{};
    const char* end = digits.data() + digits.size();
    const auto [stop, error] = std::from_chars(digits.data() + (digits.starts_with('+') ? 1 : 0), end, value);
    return error == std::errc() && stop == end ? std::optional(value) : std::nullopt;
  }

  /// Text counts too, for flags and for what TOML lacks: .5 and 1,5.
  double number() const {
    if (holds<std::int64_t>()) return static_cast<double>(as<std::int64_t>());
    if (holds<double>()) return finite(as<double>());
    std::string digits = as<std::string>();
    const std::size_t comma = digits.find(',');
    if (comma != std::string::npos) digits[comma] = '.';
    const std::optional<double> value = parse<double>(digits);
    if (!value) refuse();
    if (comma != std::string::npos && digits.size() == comma + 4 && std::abs(*value) >= 1) {
      refuse(fmt::format("; write {} or {}", digits, digits.substr(0, comma) + digits.substr(comma + 1)));
    }
    return finite(*value);
  }

  /// Where a list may stand, 2,5 could be one number or two.
  double one_number() const {
    if (holds<std::string>() && as<std::string>().find(',') != std::string::npos)
      refuse("; a list needs brackets");
    return number();
  }

  std::int64_t integer() const {
    if (holds<std::int64_t>()) return as<std::int64_t>();
    if (holds<std::string>()) {
      if (const std::optional<std::int64_t> value = parse<std::int64_t>(as<std::string>())) return *value;
    }
    const double value = number();
    if (value != std::floor(value)) refuse();
    if (std::abs(value) > 0x1p53) refuse("; it is too large");
    return static_cast<std::int64_t>(value);
  }

  std::string checked(const std::string& text) const {
    if (text.find('\0') != std::string::npos) refuse("; it holds a NUL");
    return text;
  }

  std::string text() const { return checked(entry_.typed ? *entry_.typed : as<std::string>()); }

  /// No shell has expanded a ~ in a file, or after the = of --set.
  fs::path path_of(const std::string& typed) const {
    if (typed.empty()) return {};
    const char* home = std::getenv("HOME");
    if (home != nullptr && typed.starts_with("~/")) return home + typed.substr(1);
    return entry_.folder / typed;
  }

  Vec3 vector() const {
    const auto& numbers = as<std::vector<double>>();
    if (numbers.size() != 3) refuse();
    return {finite(numbers[0]), finite(numbers[1]), finite(numbers[2])};
  }

  Words words() const {
    if (holds<std::vector<double>>() && as<std::vector<double>>().empty()) return {};
    Words list;
    if (holds<Words>()) {
      for (const std::string& word : as<Words>()) list.push_back(checked(word));
      return list;
    }
    const std::string all = text();
    for (std::size_t first = 0; first < all.size();) {
      const std::size_t end = std::min(all.find(',', first), all.size());
      first = std::min(all.find_first_not_of(' ', first), end);
      if (first < end) list.push_back(all.substr(first, end - first));
      first = end + 1;
    }
    return list;
  }

  ParameterValue parameter() const {
    if (holds<bool>()) return as<bool>();
    if (holds<std::int64_t>()) return as<std::int64_t>();
    if (holds<double>()) return as<double>();
    if (holds<std::string>()) return text();
    return as<std::vector<double>>();
  }

  const Key& key_;
  const Entry& entry_;
};

/// Reads one key's values.
struct Reader {
  std::string name;

  template <class T>
  Named operator()(const T* target) const {
    if constexpr (std::integral<T> && !std::same_as<T, bool>) {
      return {{name, static_cast<std::int64_t>(*target)}};
    } else {
      return {{name, *target}};
    }
  }
  Named operator()(const Bands& bands) const { return (*this)(bands.entries); }
  Named operator()(const Choice& choice) const { return {{name, choice.names[choice.get()]}}; }
  Named operator()(Vec3* target) const { return {{name, std::vector(target->begin(), target->end())}}; }
  template <class T>
  Named operator()(std::optional<T>* target) const {
    return *target ? (*this)(&**target) : Named();
  }

  Named operator()(fs::path* target) const {
    return target->empty() ? Named() : Named{{name, target->string()}};
  }

  Named operator()(Columns* target) const {
    Named named;
    for (const auto& [ours, theirs] : *target) named.emplace_back(name + to_toml_key(ours), theirs);
    return named;
  }

  Named operator()(PluginTables* target) const {
    Named named;
    for (const auto& [plugin, table] : *target) {
      for (const auto& [key, value] : table) {
        named.emplace_back(name + to_toml_key(plugin) + "." + to_toml_key(key), to_value(value));
      }
    }
    return named;
  }
};

struct TypeName {
  std::string operator()(bool*) const { return "true or false"; }
  template <std::integral Integer>
  std::string operator()(Integer*) const {
    return "a whole number";
  }
  std::string operator()(double*) const { return "a number"; }
  std::string operator()(std::optional<double>*) const { return "a number"; }
  std::string operator()(std::string*) const { return "text"; }
  std::string operator()(fs::path*) const { return "a path"; }
  std::string operator()(Vec3*) const { return "a list of three numbers"; }
  std::string operator()(std::optional<Vec3>*) const { return "a list of three numbers"; }
  std::string operator()(Words*) const { return "a list of text"; }
  std::string operator()(std::vector<double>*) const { return "a number or a list of numbers"; }
  std::string operator()(const Bands&) const { return "a list of numbers and paths"; }
  std::string operator()(const Choice& choice) const {
    return fmt::format("one of {}", fmt::join(choice.names, ", "));
  }
  std::string operator()(Columns*) const { return "a column's name or number"; }
  std::string operator()(PluginTables*) const { return "true, false, a number, text or a list of numbers"; }
};

}  // namespace

Value to_value(const ParameterValue& parameter) {
  return std::visit([](const auto& held) { return Value(held); }, parameter);
}

std::string Key::stem() const { return name.substr(0, name.find("NAME")); }

bool Key::matches(const std::string& key) const {
  return name.find("NAME") == std::string::npos ? key == name : key.starts_with(stem());
}

std::string Key::type() const { return std::visit(TypeName(), target); }
void Key::assign(const Entry& entry) const { std::visit(Assigner(*this, entry), target); }
Named Key::values() const { return std::visit(Reader{stem()}, target); }

}  // namespace pp::app
