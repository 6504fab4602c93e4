#include "app/run/run_monitor.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <csignal>

#include "libpp/core/mpi.hpp"

namespace pp::app {
namespace {

/// A quicker save counts as this long. With the default share, saves are then half a minute apart or more.
constexpr double kLeastSaveSeconds = 1;

std::atomic<int> caught_signal = 0;

void remember(int signal) { caught_signal = signal; }

}  // namespace

void catch_stop_signals() {
  for (const int signal : {SIGTERM, SIGINT}) {
    struct sigaction action {};
    action.sa_handler = remember;
    // Schedulers and launchers may each send SIGTERM, so only an impatient user's second signal counts.
    action.sa_flags = static_cast<int>(SA_RESTART | (signal == SIGINT ? SA_RESETHAND : 0));
    sigaction(signal, &action, nullptr);
  }
}

RunMonitor::RunMonitor(MPI_Comm comm, Log& log, const std::filesystem::path& checkpoint_folder,
                       double checkpoint_share)
    : comm_(comm),
      log_(log),
      checkpoints_(comm, checkpoint_folder),
      checkpoint_share_(checkpoint_share),
      last_save_end_(MPI_Wtime()) {}

int RunMonitor::pending_signal() const {
  const bool asked = log_.audience() != nullptr && log_.audience()->wants_stop();
  return static_cast<int>(max_all(comm_, asked ? SIGINT : caught_signal.load()));
}

/// Work may report progress just before it offers a checkpoint, so the first report after a signal lets it go
/// on.
void RunMonitor::stop_if_asked(bool may_wait) {
  const int signal = pending_signal();
  if (signal == 0) return;
  if (may_wait && checkpoint_share_ > 0 && !std::exchange(had_last_chance_, true)) return;
  throw Stopped(fmt::format("stopped by {}", signal == SIGINT ? "SIGINT" : "SIGTERM"));
}

void RunMonitor::end_stage() {
  if (stage_.empty()) return;
  const double seconds = MPI_Wtime() - stage_start_;
  log_.note(fmt::format("  {}: done in {}", stage_, format_duration(seconds)));
  auto entry = std::find_if(stage_seconds_.begin(), stage_seconds_.end(),
                            [&](const auto& timed) { return timed.first == stage_; });
  if (entry == stage_seconds_.end()) entry = stage_seconds_.emplace(entry, stage_, 0);
  entry->second += seconds;
  stage_.clear();
}

void RunMonitor::stage(const std::string& name) {
  end_stage();
  stop_if_asked(false);
  stage_ = name;
  stage_start_ = MPI_Wtime();
  first_report_.reset();
  next_report_ = stage_start_;
  if (log_.on_terminal()) log_.status("  " + name);
}

void RunMonitor::progress(double fraction) {
  stop_if_asked(true);
  const double now = MPI_Wtime();
  if (!first_report_) first_report_ = {now, fraction};
  const auto [first_time, first_fraction] = *first_report_;
  if (now < next_report_ || now < first_time + 0.2 || fraction <= first_fraction || fraction >= 1) return;
  // A log file gets ever fewer lines: a few dozen for a stage that takes a day.
  next_report_ = now + (log_.on_terminal() ? 0.25 : std::clamp((now - stage_start_) / 3, 3.0, 1800.0));
  const double left = (now - first_time) * (1 - fraction) / (fraction - first_fraction);
  log_.status(fmt::format("  {}: {:.0f}%, about {} left", stage_, 100 * fraction, format_duration(left)));
}

bool RunMonitor::wants_checkpoint() {
  if (checkpoint_share_ <= 0) return false;
  const double now = MPI_Wtime();
  const double cost = std::max(last_save_seconds_, kLeastSaveSeconds);
  const bool due = (now - last_save_end_) * checkpoint_share_ >= cost * (1 - checkpoint_share_);
  const bool stopping = pending_signal() != 0;
  had_last_chance_ |= stopping;
  // Ranks wait for each other in a save, so the quickest one's time is the true cost.
  const bool wanted = any_rank(comm_, due) || stopping;
  // What the caller does to get ready, such as flushing files, is part of the cost.
  if (wanted) save_start_ = MPI_Wtime();
  return wanted;
}

void RunMonitor::save_parts(const std::string& name, const std::vector<std::span<const std::byte>>& parts) {
  if (checkpoint_share_ <= 0) return;
  const double start = save_start_.value_or(MPI_Wtime());
  save_start_.reset();
  checkpoints_.save(name, parts);
  last_save_end_ = MPI_Wtime();
  last_save_seconds_ = last_save_end_ - start;
  checkpoint_seconds_ += last_save_seconds_;
}

bool RunMonitor::load_parts(const std::string& name, const std::vector<std::span<std::byte>>& parts) {
  if (!checkpoints_.size(name)) return false;
  checkpoints_.load(name, parts);
  return true;
}

std::optional<std::vector<std::byte>> RunMonitor::load(const std::string& name) {
  const std::optional<std::size_t> size = checkpoints_.size(name);
  if (!size) return std::nullopt;
  std::vector<std::byte> bytes(*size);
  checkpoints_.load(name, {bytes});
  return bytes;
}

const std::vector<std::pair<std::string, double>>& RunMonitor::finish() {
  end_stage();
  return stage_seconds_;
}

}  // namespace pp::app
