#include "app/config/command_line.hpp"

#include <fmt/format.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <charconv>
#include <set>

#include "libpp/core/error.hpp"
#include "libpp/core/suggest.hpp"

namespace pp::app {
namespace {

int count_from(const std::string& flag, const std::string& text, int most) {
  int count = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  if (error == std::errc() && stop == text.data() + text.size() && count >= 1 && count <= most) return count;
  throw InputError(
      fmt::format("{} must be a whole number from 1 to {}, not {}", flag, most, shortened(text)));
}

/// From "1-10", "3,5" or "1-4,9".
std::vector<std::int64_t> seeds_from(const std::string& text) {
  constexpr std::uint64_t kMostSeeds = 100000;
  const auto refuse = [&](const std::string& cause) {
    throw InputError(fmt::format("--seeds {}: {}", shortened(text), cause));
  };
  const char* next = text.data();
  const char* end = next + text.size();
  const auto number = [&] {
    std::int64_t value = -1;
    next = std::from_chars(next, end, value).ptr;
    if (value < 0) refuse("write whole numbers from 0 to 2^63 - 1, as in 1-10 or 3,5,8");
    return value;
  };
  std::set<std::int64_t> seeds;
  do {
    const std::int64_t first = number();
    const std::int64_t last = next != end && *next == '-' ? (++next, number()) : first;
    if (last < first) refuse("a range must rise");
    if (seeds.size() + static_cast<std::uint64_t>(last - first) >= kMostSeeds)
      refuse(fmt::format("that is over {} runs", kMostSeeds));
    for (std::int64_t step = 0; step <= last - first; ++step) seeds.insert(first + step);
    if (next != end && *next != ',') refuse("write a range such as 1-10, or a list such as 3,5,8");
  } while (next++ != end);
  return {seeds.begin(), seeds.end()};
}

void take(const Flag& flag, const std::string& text, CommandLine& line) {
  const std::string& name = flag.name;
  if (text.starts_with("--"))
    throw InputError(fmt::format("{} needs its {} before {}", name, flag.argument, text));
  if (name == "--lightcone" || name == "--redshift") {
    line.entries.push_back({"lightcone.enabled", name == "--lightcone", name, {}, std::nullopt});
  }
  if (!flag.key.empty() && !flag.argument.empty()) line.entries.push_back({flag.key, text, name, {}, text});
  if (name == "--set") std::ranges::move(parse_assignments(text), std::back_inserter(line.entries));
  if (name == "--config") line.configs.emplace_back(text);
  if (name == "--plugin-path") line.plugin_path.emplace_back(text);
  if (name == "--seeds") line.seeds = seeds_from(text);
  if (name == "--threads") line.threads = count_from(name, text, 4096);
  if (name == "--ranks") line.ranks = count_from(name, text, 1 << 24);
  line.dry_run |= name == "--dry-run";
  line.overwrite |= name == "--overwrite";
  line.resume |= name == "--resume";
  line.quiet |= name == "--quiet";
  line.help |= name == "--help";
  line.reference |= name == "--help-markdown";
  line.version |= name == "--version";
}

template <class Item>
std::vector<std::string> names_of(const std::vector<Item>& items) {
  std::vector<std::string> names;
  for (const Item& item : items) {
    if (!item.name.empty()) names.push_back(item.name);
  }
  return names;
}

/// The words that no flag took. After a lone -- they may start with a dash.
std::vector<std::string> plain_words(const std::vector<std::string>& rest) {
  std::vector<std::string> words;
  bool literal = false;
  for (const std::string& word : rest) {
    if (literal || !word.starts_with('-')) {
      words.push_back(word);
    } else if (word == "--") {
      literal = true;
    } else {
      const std::string flag = word.substr(0, word.find('='));
      const std::string hint = did_you_mean(flag, names_of(flags()));
      throw InputError("unknown flag " + shortened(flag) +
                       (hint.empty() ? "; ppsky --help lists the flags" : hint));
    }
  }
  return words;
}

void take_command(const std::vector<std::string>& words, CommandLine& line) {
  if (words.empty()) return;
  const auto info = std::find_if(commands().begin() + 1, commands().end(),
                                 [&](const CommandInfo& command) { return command.name == words[0]; });
  if (info == commands().end()) {
    const std::string hint = words[0].ends_with(".toml") ? "; a configuration follows --config"
                                                         : did_you_mean(words[0], names_of(commands()));
    throw InputError("unknown command " + shortened(words[0]) + hint);
  }
  line.command = info->command;
  line.arguments.assign(words.begin() + 1, words.end());
  if (!line.help && (line.arguments.size() < info->fewest || line.arguments.size() > info->most)) {
    throw InputError(fmt::format("too {} arguments; the command is: ppsky {} {}",
                                 line.arguments.size() < info->fewest ? "few" : "many", info->name,
                                 info->arguments));
  }
  if (line.command == Command::kPaint && !line.arguments.empty()) {
    line.entries.push_back({"catalog.file", line.arguments[0], "paint", {}, std::nullopt});
  }
}

}  // namespace

const std::vector<Flag>& flags() {
  static const std::vector<Flag> table = {
      {"--lightcone", "", "lightcone.enabled", "Find halos along the past lightcone; implied by --plugins."},
      {"--redshift", "Z", "halos.redshift", "Find halos in a periodic box at this redshift."},
      {"--plugins", "A,B", "maps.plugins", "Paint maps with these plugins: names, paths or ALIAS=PLUGIN."},
      {"--observe", "A,B", "observe.bands",
       "Make whole skies, with the lensed CMB, at these GHz or passband files."},
      {"--cells", "N", "lattice.cells", "Use a periodic box, with this many cells along each side."},
      {"--box", "L", "lattice.box", "Use a periodic box, with this side in comoving Mpc."},
      {"--seed", "S", "lattice.seed", "Seed of the realisation."},
      {"--seeds", "1-10", "", "One run for each of these seeds, in seed_1 and so on: a range, or a list."},
      {"--resolve-mass", "M", "halos.resolve_mass",
       "Find the halos above this many Msun, and draw the rest."},
      {"--ra", "A", "lightcone.ra_deg", "Right ascension of a patch's centre, in degrees."},
      {"--dec", "D", "lightcone.dec_deg", "Declination of a patch's centre, in degrees."},
      {"--radius", "R", "lightcone.radius_deg", "Radius of a patch, in degrees."},
      {"--z-min", "Z", "lightcone.z_min", "Nearest redshift of the lightcone."},
      {"--z-max", "Z", "lightcone.z_max", "Farthest redshift of the lightcone."},
      {"--nside", "N", "maps.nside", "HEALPix resolution of the maps."},
      {"--output", "DIR", "output.directory", "Where the files go."},
      {"--export", "A,B", "output.export", "Also write the halos as pksc or xgpaint."},
      {"--config", "FILE", "", "Read keys from a TOML file. Later files and flags override it."},
      {"--set", "KEY=VALUE", "", "Set any key. The value is TOML, and a bare word is a string."},
      {"--plugin-path", "DIR", "", "Look for plugins here first, then in PPSKY_PLUGIN_PATH."},
      {"--threads", "N", "",
       "Threads of each rank. Default: OMP_NUM_THREADS, else its fair share of the cores."},
      {"--dry-run", "", "",
       "Check the input and print the expected memory, disk use, halos, cells and time."},
      {"--ranks", "N", "", "The number of MPI ranks that --dry-run plans for."},
      {"--overwrite", "", "", "Replace ppsky's earlier results, once the new ones are whole."},
      {"--resume", "", "", "Go on from where an interrupted run with the same parameters stopped."},
      {"--quiet", "", "", "Print only warnings and errors."},
      {"--version", "", "", "Print the version."},
      {"--help", "", "", "Print the flags and keys of a command."},
      {"--help-markdown", "", "", "Print the reference of all flags and keys as Markdown."},
  };
  return table;
}

const std::vector<CommandInfo>& commands() {
  static const std::vector<CommandInfo> table = {
      {Command::kRun, "", "", "Make halos, and maps when --plugins is given.", 0, 0, ~0U},
      {Command::kPaint, "paint", "CATALOG", "Paint a catalogue made earlier or by another code.", 0, 1,
       kPaint | kMaps | kObserve | kHealpix | kCar},
      {Command::kCompare, "compare", "CATALOG REFERENCE", "Compare two catalogues of one box.", 2, 2,
       kCompare},
      {Command::kStats, "stats", "FILE...",
       "Mass function and P(k) of catalogues; C_ell of maps; their scatter over seeds.", 1, SIZE_MAX, kStats},
      {Command::kPlugins, "plugins", "[NAME]", "List plugins, or one plugin's parameters and maps.", 0, 1, 0},
  };
  return table;
}

CommandLine parse_command_line(std::vector<std::string> words) {
  CommandLine line;
  CLI::App app;
  app.set_help_flag();
  app.allow_extras();
  for (const Flag& flag : flags()) {
    if (flag.argument.empty()) {
      app.add_flag_callback(flag.name == "--help" ? "-h,--help" : flag.name, [&] { take(flag, "", line); })
          ->trigger_on_parse();
    } else {
      app.add_option_function<std::string>(flag.name,
                                           [&](const std::string& text) { take(flag, text, line); })
          ->type_name(flag.argument)
          ->trigger_on_parse();
    }
  }
  try {
    std::reverse(words.begin(), words.end());  // as CLI11 wants them
    app.parse(words);
  } catch (const CLI::Error& error) {
    throw InputError(error.what());
  }
  take_command(plain_words(app.remaining()), line);

  const auto gave = [&](const char* flag) {
    return std::any_of(line.entries.begin(), line.entries.end(),
                       [&](const Entry& e) { return e.origin == flag; });
  };
  if (gave("--lightcone") && gave("--redshift")) {
    throw InputError("--lightcone and --redshift exclude each other; a lightcone takes --z-min and --z-max");
  }
  if (!line.seeds.empty() && gave("--seed")) throw InputError("--seed and --seeds exclude each other");
  if (line.ranks != 0 && !line.dry_run) {
    throw InputError("--ranks goes with --dry-run; to run on N ranks, start ppsky with mpirun -np N");
  }
  return line;
}

}  // namespace pp::app
