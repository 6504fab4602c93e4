// Any bytes, as a configuration file and as a command line, are either refused or give a run.toml that reads
// back.

#include <cstdint>
#include <cstdlib>
#include <sstream>

#include "app/config/command_line.hpp"
#include "libpp/core/error.hpp"
#include "libpp/io/text.hpp"

namespace {

std::vector<pp::app::Entry> as_file(const std::string& bytes) {
  pp::LineReader lines(std::make_unique<std::istringstream>(bytes), "fuzz.toml");
  return pp::app::parse_config(pp::read_text(lines, pp::app::kMaxConfigBytes), "fuzz.toml");
}

std::vector<pp::app::Entry> as_command_line(const std::string& bytes) {
  std::vector<std::string> words;
  std::istringstream stream(bytes);
  for (std::string word; std::getline(stream, word);) words.emplace_back(word.c_str());
  return pp::app::parse_command_line(words).entries;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string bytes(reinterpret_cast<const char*>(data), size);
  pp::app::Settings settings;
  try {
    settings = pp::app::resolve({}, bytes.starts_with('-') ? as_command_line(bytes) : as_file(bytes));
  } catch (const pp::InputError&) {
    return 0;
  }
  // A run keeps only the tables of the plugins that it loads, whose names the host has checked.
  settings.plugin_tables.clear();
  const std::vector<pp::app::Entry> written = pp::app::parse_config(to_toml(settings), "run.toml");
  if (pp::app::resolve({}, written).lattice.seed != settings.lattice.seed) std::abort();
  return 0;
}
