#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "maps/sky.hpp"

namespace pp::app {

/// How often the periodic box is used in a lightcone. For the endless field, that box is the cube around the
/// observer that holds the lightcone.
struct BoxRepeats {
  double along_sight;  // the lightcone's depth over the box's side
  double in_volume;    // its volume over the box's
};

/// What summary.json says.
struct Summary {
  std::string kind;  // box, lightcone, field or paint
  int ranks = 0;
  int threads = 0;
  std::map<std::string, std::int64_t> sources;  // by plugin
  std::vector<MapInfo> maps;
  SkyReport sky;
  std::optional<BoxRepeats> repeats;
  std::vector<std::pair<std::string, double>> stage_seconds;
  double total_seconds = 0;
  double checkpoint_seconds = 0;
  double peak_bytes = 0;  // of the largest rank
  double peak_bytes_all_ranks = 0;
  double expected_peak_bytes = 0;
  std::vector<std::string> warnings;
};

std::string to_json(const Summary& summary);

/// Adds to a JSON file the names of the files that its run wrote, and of the earlier ones that it kept.
void record_files(const std::filesystem::path& record, const std::set<std::string>& written,
                  const std::set<std::string>& kept, const std::string& input_marks);
/// All the names. Empty if the file is missing or is not such a record.
std::vector<std::string> recorded_files(const std::filesystem::path& record);
/// A record's text under a key, if it has one.
std::optional<std::string> recorded_text(const std::filesystem::path& record, const std::string& key);

}  // namespace pp::app
