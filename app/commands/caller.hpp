#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <span>
#include <string>

#include "app/analysis/commands.hpp"
#include "app/run/summary.hpp"
#include "maps/observe/observation.hpp"

namespace pp::app {

class Job;

/// A program that runs the commands in its own process, and is handed this rank's part of their results.
class Caller : public SkyListener {
 public:
  /// Comes first.
  virtual void take_job(std::shared_ptr<Job> job) = 0;
  virtual void take_observed(const PolarisedMap& map, const Cards& cards) = 0;
  virtual void take_sky(Sky sky) = 0;
  /// Comes last, unless no work was done.
  virtual void take_summary(const Summary& summary) = 0;

  /// Whether the output folder is written too.
  bool writes = false;
  /// What takes the place of the folder above the program's.
  std::filesystem::path prefix;
  /// Plugins that have no file, by their entries in maps.plugins.
  std::map<std::string, std::shared_ptr<const ppsky_plugin>> plugins;
  /// For stats and compare.
  FindingsReader* findings = nullptr;
};

}  // namespace pp::app
