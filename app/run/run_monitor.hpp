#pragma once

#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "app/run/checkpoints.hpp"
#include "app/run/log.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/monitor.hpp"

namespace pp::app {

/// The run ended because SIGTERM or SIGINT asked it to.
class Stopped : public Error {
 public:
  using Error::Error;
};

/// Times the stages, shows progress, paces checkpoints, and turns SIGTERM and SIGINT into a Stopped on all
/// ranks.
class RunMonitor : public Monitor {
 public:
  /// Saving takes about `checkpoint_share` of the time at most.
  RunMonitor(MPI_Comm comm, Log& log, const std::filesystem::path& checkpoint_folder,
             double checkpoint_share);

  void stage(const std::string& name) override;
  void progress(double fraction) override;
  void note(const std::string& text) override { log_.note(text); }
  void warn(const std::string& text) override { log_.warn(text); }

  bool wants_checkpoint() override;
  void save(const std::string& name, std::span<const std::byte> bytes) override { save_parts(name, {bytes}); }
  std::optional<std::vector<std::byte>> load(const std::string& name) override;
  void save_parts(const std::string& name, const std::vector<std::span<const std::byte>>& parts) override;
  bool load_parts(const std::string& name, const std::vector<std::span<std::byte>>& parts) override;

  /// Ends the last stage, and gives each stage's seconds in order.
  const std::vector<std::pair<std::string, double>>& finish();
  double checkpoint_seconds() const { return checkpoint_seconds_; }

 private:
  void end_stage();
  int pending_signal() const;
  void stop_if_asked(bool may_wait);

  MPI_Comm comm_;
  Log& log_;
  Checkpoints checkpoints_;
  double checkpoint_share_;

  std::vector<std::pair<std::string, double>> stage_seconds_;
  std::string stage_;
  double stage_start_ = 0;
  // The stage's first report, from which its pace is measured: a resumed stage does not start at zero.
  std::optional<std::pair<double, double>> first_report_;
  double next_report_ = 0;

  double last_save_end_;
  double last_save_seconds_ = 0;
  std::optional<double> save_start_;
  double checkpoint_seconds_ = 0;
  bool had_last_chance_ = false;
};

/// From now on SIGTERM and SIGINT only ask a RunMonitor to stop. A second SIGINT ends the process at once.
void catch_stop_signals();

}  // namespace pp::app
