#include "app/config/help.hpp"

#include <fmt/format.h>

#include <sstream>

#include "app/config/command_line.hpp"
#include "app/config/keys.hpp"

namespace pp::app {
namespace {

constexpr std::size_t kIndent = 32;
constexpr std::size_t kWidth = 100;

std::string default_of(const Key& key, const std::string& code_mark) {
  return key.fallback.empty() ? code_mark + to_toml(key.values().at(0).second) + code_mark : key.fallback;
}

std::string usage_of(const CommandInfo& info) {
  return info.name.empty() ? "ppsky" : fmt::format("ppsky {} {}", info.name, info.arguments);
}

std::string usage_of(const Flag& flag) {
  return flag.name + (flag.argument.empty() ? "" : " " + flag.argument);
}

std::string flag_rows(const std::vector<Key>& keys, unsigned scope) {
  std::string text;
  for (const Flag& flag : flags()) {
    const auto key = std::find_if(keys.begin(), keys.end(), [&](const Key& k) { return k.name == flag.key; });
    if (key == keys.end()) {
      text += help_row(usage_of(flag), flag.help);
    } else if ((key->scope & scope) != 0) {
      const bool has_default = !flag.argument.empty() && default_of(*key, "") != "[]";
      text += help_row(usage_of(flag),
                       flag.help + (has_default ? " Default: " + default_of(*key, "") + "." : ""));
    }
  }
  return text;
}

std::string key_rows(const std::vector<Key>& keys, unsigned scope) {
  std::string text;
  for (const Key& key : keys) {
    if ((key.scope & scope) == 0) continue;
    const std::string choices =
        std::holds_alternative<Choice>(key.target) ? " Takes " + key.type() + "." : "";
    text += help_row(key.name, fmt::format("{}{} Default: {}{}.", key.help, choices, default_of(key, ""),
                                           key.unit.empty() ? "" : " (" + key.unit + ")"));
  }
  return text.empty() ? text : "\nKeys, for --set and --config:\n" + text;
}

}  // namespace

std::string help_row(const std::string& term, const std::string& text) {
  std::string result;
  std::string line = "  " + term;
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    const bool first = result.empty() && line.size() == term.size() + 2;
    if (first ? line.size() >= kIndent : line.size() + word.size() >= kWidth) {
      result += line + "\n";
      line.clear();
    }
    line.resize(std::max(line.size() + 1, kIndent), ' ');
    line += word;
  }
  return result + line + "\n";
}

std::string help_text(Command command) {
  std::string text = "ppsky makes mock extragalactic skies from mass-Peak Patch halos.\n\nUsage:\n";
  unsigned scope = 0;
  for (const CommandInfo& info : commands()) {
    if (info.command == command) scope = info.scope;
    if (info.command == command || command == Command::kRun) text += help_row(usage_of(info), info.help);
  }
  Settings defaults;
  const std::vector<Key> keys = keys_of(defaults);
  return text + "\nFlags:\n" + flag_rows(keys, scope) + key_rows(keys, scope) +
         "\nUnits are Msun, comoving Mpc, km/s and GHz, with no h. Every command also runs under mpirun.\n"
         "Exit status: 0 done; 2 the input is wrong; 1 anything else.\n"
         "Example: ppsky --lightcone --plugins tsz,cib\n";
}

std::string markdown_reference() {
  std::string text = "## Commands\n\n| command | meaning |\n|---|---|\n";
  for (const CommandInfo& info : commands())
    text += fmt::format("| `{}` | {} |\n", usage_of(info), info.help);
  text += "\n## Flags\n\n| flag | key | meaning |\n|---|---|---|\n";
  for (const Flag& flag : flags()) {
    text += fmt::format("| `{}` | {} | {} |\n", usage_of(flag), flag.key.empty() ? "" : "`" + flag.key + "`",
                        flag.help);
  }
  text += "\n## Keys\n";
  Settings defaults;
  std::string open_table;
  for (const Key& key : keys_of(defaults)) {
    const std::size_t dot = key.name.find('.');
    const std::string table = dot == std::string::npos ? "Top level" : "[" + key.name.substr(0, dot) + "]";
    if (table != open_table) {
      text += "\n### " + table + "\n\n| key | type | default | unit | meaning |\n|---|---|---|---|---|\n";
    }
    open_table = table;
    text += fmt::format("| `{}` | {} | {} | {} | {} |\n", key.name, key.type(), default_of(key, "`"),
                        key.unit, key.help);
  }
  return text;
}

}  // namespace pp::app
