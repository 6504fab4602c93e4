#include "app/run/summary.hpp"

#include <fstream>
#include <nlohmann/json.hpp>

#include "app/version.hpp"
#include "libpp/catalog/header.hpp"
#include "libpp/io/file.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::ordered_json;

constexpr std::uintmax_t kMaxRecordBytes = std::uintmax_t{16} << 20;
constexpr int kMaxRecordDepth = 16;

std::string text_of(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

/// An empty object unless the file holds an object. It may be anybody's.
Json read_json(const fs::path& path) {
  if (!fs::is_regular_file(path) || fs::file_size(path) > kMaxRecordBytes) return Json::object();
  const auto shallow = [](int depth, Json::parse_event_t, Json&) { return depth <= kMaxRecordDepth; };
  std::ifstream stream(path);
  Json json = Json::parse(stream, shallow, false);
  return json.is_object() ? json : Json::object();
}

Json maps_of(const Summary& summary) {
  Json maps = Json::object();
  for (std::size_t i = 0; i < summary.maps.size(); ++i) {
    const MapReport& report = summary.sky.maps[i];
    Json& map = maps[summary.maps[i].name];
    map["unit"] = summary.maps[i].unit;
    map["mean"] = report.mean;
    map["rms"] = report.rms;
    map["expected_mean"] = report.expected_mean;
    map["resolved_share"] = report.resolved_share;  // NaN becomes null
    if (!report.why_empty.empty()) map["why_empty"] = report.why_empty;
  }
  return maps;
}

Json trust_of(const Summary& summary) {
  Json trust = Json::object();
  const SkyReport& sky = summary.sky;
  if (sky.resolved_mass > 0) trust["resolved_mass"] = sky.resolved_mass;
  if (sky.resolved_redshift) trust["resolved_redshift"] = *sky.resolved_redshift;
  if (summary.repeats) {
    trust["box_repeats_along_sight"] = summary.repeats->along_sight;
    trust["box_repeats_in_volume"] = summary.repeats->in_volume;
  }
  if (sky.ell_max > 0) {
    trust["ell_min"] = sky.ell_min;
    trust["ell_lattice"] = sky.ell_lattice;
    trust["ell_max"] = sky.ell_max;
  }
  return trust;
}

}  // namespace

std::string to_json(const Summary& summary) {
  Json json;
  json["program"] = "ppsky";
  json["version"] = kVersion;
  json["format"] = kFileFormat;
  json["kind"] = summary.kind;
  json["ranks"] = summary.ranks;
  json["threads"] = summary.threads;
  json["halos"] = summary.sky.halos;
  json["drawn_halos"] = summary.sky.drawn_halos;
  if (!summary.sources.empty()) json["sources"] = summary.sources;
  json["maps"] = maps_of(summary);
  json["trust"] = trust_of(summary);
  for (const auto& [stage, seconds] : summary.stage_seconds) json["seconds"][stage] = seconds;
  json["seconds"]["total"] = summary.total_seconds;
  json["checkpoint_seconds"] = summary.checkpoint_seconds;
  json["peak_memory_bytes"] = static_cast<std::int64_t>(summary.peak_bytes);
  json["peak_memory_bytes_all_ranks"] = static_cast<std::int64_t>(summary.peak_bytes_all_ranks);
  json["expected_peak_memory_bytes"] = static_cast<std::int64_t>(summary.expected_peak_bytes);
  json["warnings"] = summary.warnings;
  return text_of(json);
}

void record_files(const fs::path& record, const std::set<std::string>& written,
                  const std::set<std::string>& kept, const std::string& input_marks) {
  Json json = read_json(record);
  json["program"] = "ppsky";
  json["files"] = written;
  if (!kept.empty()) json["kept_files"] = kept;
  if (!input_marks.empty()) json["input_marks"] = input_marks;
  write_file(record, text_of(json));
}

std::optional<std::string> recorded_text(const fs::path& record, const std::string& key) {
  Json json = read_json(record);
  return json[key].is_string() ? std::optional(json[key].get<std::string>()) : std::nullopt;
}

std::vector<std::string> recorded_files(const fs::path& record) {
  Json json = read_json(record);
  std::vector<std::string> names;
  if (json["program"] != "ppsky") return names;
  for (const char* list : {"files", "kept_files"}) {
    for (const Json& name : json[list]) {
      if (name.is_string()) names.push_back(name.get<std::string>());
    }
  }
  return names;
}

}  // namespace pp::app
