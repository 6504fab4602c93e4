#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pp {

/// How long work reports to its caller and keeps finished pieces. The defaults do nothing.
/// Every method is collective: all ranks call it, in the same order, from the main thread.
class Monitor {
 public:
  virtual ~Monitor() = default;

  /// The work from now on is timed under this name.
  virtual void stage(const std::string& /*name*/) {}
  /// The share of the stage that is done. It may throw to stop the run.
  virtual void progress(double /*fraction*/) {}
  virtual void note(const std::string& /*text*/) {}
  virtual void warn(const std::string& /*text*/) {}

  /// Whether enough work has gone by that saving it is worth the time. The same on every rank.
  virtual bool wants_checkpoint() { return false; }
  /// Keeps this rank's bytes under a name, replacing what that name held.
  virtual void save(const std::string& /*name*/, std::span<const std::byte> /*bytes*/) {}
  /// What this rank saved in an interrupted run. Present on all ranks or on none.
  virtual std::optional<std::vector<std::byte>> load(const std::string& /*name*/) { return std::nullopt; }
  /// For state too large to copy. Each part is this rank's stretch of one array that the ranks hold in order,
  /// so another number of ranks can load it. load_parts() is false if nothing was saved.
  virtual void save_parts(const std::string& /*name*/,
                          const std::vector<std::span<const std::byte>>& /*parts*/) {}
  virtual bool load_parts(const std::string& /*name*/, const std::vector<std::span<std::byte>>& /*parts*/) {
    return false;
  }
};

}  // namespace pp
