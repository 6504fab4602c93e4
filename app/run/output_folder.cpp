#include "app/run/output_folder.hpp"

#include <fmt/format.h>

#include <fstream>

#include "app/run/earlier_results.hpp"
#include "app/run/machine.hpp"
#include "app/run/run_monitor.hpp"
#include "app/run/summary.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"
#include "libpp/io/file.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

void write_at_once(const fs::path& path, const std::string& text) {
  const fs::path draft = path.string() + ".new";
  write_file(draft, text);
  fs::rename(draft, path);
}

std::string published_name(const fs::path& staged) {
  return (staged.extension() == ".part" ? staged.stem() : staged.filename()).string();
}

/// An output folder, on rank 0. Its hidden folder holds `run`, in which:
///   files/, checkpoints/   are the work's
///   conditions             is what must be the same to resume, besides the parameters
///   parameters             appears once all the above exist
///   publish                appears once every file is whole, and lists the earlier results to remove
/// The process may die between any two steps. The next run finds one of these states and goes on from it.
class Folder {
 public:
  static fs::path run_in(const fs::path& directory) { return FolderLock::hidden_in(directory) / "run"; }
  static Staging staging_in(const fs::path& directory) {
    return {run_in(directory) / "files", run_in(directory) / "checkpoints"};
  }

  Folder(const OutputPlan& plan, Log& log) : plan_(plan), log_(log), run_(run_in(plan.directory)) {}

  /// Throws an InputError if the plan may not go ahead, and is false if there is nothing left to do. It
  /// changes no file.
  bool check() {
    const bool interrupted = fs::exists(run_ / "parameters");
    if (plan_.resume && !interrupted && is_finished()) return false;
    resumed_ = plan_.resume && interrupted;
    if (resumed_) {
      require_same(differences_from(run_ / "parameters", plan_.parameters));
      require_same(differences_from(run_ / "conditions", conditions()));
    } else if (interrupted && has_checkpoints() && (!plan_.overwrite || plan_.parameters.empty())) {
      throw InputError(fmt::format("{} holds an interrupted run; {}", plan_.directory.string(),
                                   plan_.parameters.empty()
                                       ? "finish it first, or choose another --output"
                                       : "go on with --resume, or start again with --overwrite"));
    }
    // An interrupted run has already been allowed to replace what it found.
    decide_fates(plan_, plan_.names, plan_.overwrite || resumed_);
    if (const auto shortfall = disk_shortfall(plan_.directory, plan_.bytes - staged_bytes())) {
      throw InputError(*shortfall);
    }
    return true;
  }

  /// Takes the lock. False if there is nothing left to do.
  bool prepare() {
    // The ranks of a job that was just killed may take a moment to go.
    lock_.emplace(plan_.directory, plan_.resume ? 5 : 0);
    fs::remove_all(trash());
    if (fs::exists(run_ / "publish")) move_into_place();
    if (!check()) return false;
    if (plan_.resume)
      log_.note(has_checkpoints() && resumed_ ? "Resuming the interrupted run."
                                              : "No work was saved: starting from the beginning.");
    if (!resumed_) start();
    return true;
  }

  void publish() {
    if (!lock_->held())
      throw Error(
          fmt::format("this run has lost its lock on {}, so it leaves no results", plan_.directory.string()));
    const Staging staging = staging_in(plan_.directory);
    if (!plan_.parameters.empty()) write_file(staging / "run.toml", plan_.parameters);
    std::vector<std::string> names;
    fs::path record;
    for (const fs::path& file : fs::directory_iterator(staging.files)) {
      names.push_back(published_name(file));
      if (names.back() == plan_.record) record = file;
    }
    require_planned(names);
    const Fates fates = decide_fates(plan_, names, plan_.overwrite || resumed_);
    for (const std::string& name : fates.kept) fs::remove(staging / name);
    record_files(record, {names.begin(), names.end()}, fates.kept, plan_.input_marks);
    std::string journal = plan_.record + '\0';
    for (const std::string& name : fates.removed) journal += name + '\0';
    write_at_once(run_ / "publish", journal);
    move_into_place();
  }

  /// After a failure. Returns whether there is work to resume.
  bool abandon(bool input_is_wrong) {
    if (!lock_->held()) return false;
    if (fs::exists(run_ / "publish")) return true;
    if (resumed_ || (!input_is_wrong && has_checkpoints())) return true;
    discard();
    return false;
  }

 private:
  fs::path trash() const { return run_.parent_path() / "trash"; }

  bool has_checkpoints() const {
    const fs::path folder = staging_in(plan_.directory).checkpoints;
    return fs::exists(folder) && !fs::is_empty(folder);
  }

  double staged_bytes() const {
    double bytes = 0;
    if (!fs::exists(run_)) return bytes;
    for (const fs::directory_entry& entry : fs::recursive_directory_iterator(run_)) {
      if (entry.is_regular_file()) bytes += static_cast<double>(entry.file_size());
    }
    return bytes;
  }

  std::string conditions() const { return plan_.conditions + plan_.input_marks; }

  void require_same(const std::string& difference) const {
    if (difference.empty()) return;
    throw InputError(
        fmt::format("--resume: the run in {} is not this one: {}", plan_.directory.string(), difference));
  }

  void require_planned(const std::vector<std::string>& staged) const {
    for (const std::string& name : plan_.names) {
      if (std::ranges::count(staged, name) > 0 || (plan_.names_optional && name != plan_.record)) continue;
      throw Error(fmt::format("{} is missing from {}, so none of the results were given their names", name,
                              staging_in(plan_.directory).files.string()));
    }
  }

  bool is_finished() const {
    const fs::path parameters = plan_.directory / "run.toml";
    const fs::path record = plan_.directory / plan_.record;
    if (recorded_files(record).empty() || !fs::exists(parameters)) return false;
    std::string difference = differences_from(parameters, plan_.parameters);
    if (const auto marks = recorded_text(record, "input_marks"); marks && difference.empty())
      difference = differences_between(*marks, record, plan_.input_marks);
    if (plan_.overwrite && !difference.empty()) return false;
    require_same(difference);
    return std::all_of(plan_.names.begin(), plan_.names.end(),
                       [&](const std::string& name) { return fs::exists(plan_.directory / name); });
  }

  void start() const {
    discard();
    fs::create_directories(staging_in(plan_.directory).files);
    fs::create_directories(staging_in(plan_.directory).checkpoints);
    if (plan_.parameters.empty()) return;
    write_file(run_ / "conditions", conditions());
    write_at_once(run_ / "parameters", plan_.parameters);
  }

  void discard() const {
    if (fs::exists(run_)) fs::rename(run_, trash());
    fs::remove_all(trash());
  }

  /// The old record goes first and the new one comes last, so a folder with a record holds one run's files.
  void move_into_place() const {
    std::ifstream journal(run_ / "publish", std::ios::binary);
    std::string record;
    std::getline(journal, record, '\0');
    std::vector<fs::path> files(fs::directory_iterator(staging_in(plan_.directory).files), {});
    std::stable_partition(files.begin(), files.end(),
                          [&](const fs::path& file) { return published_name(file) != record; });
    if (!files.empty()) fs::remove(plan_.directory / record);
    for (std::string name; std::getline(journal, name, '\0');) fs::remove(plan_.directory / name);
    for (const fs::path& file : files) fs::rename(file, plan_.directory / published_name(file));
    journal.close();
    discard();
  }

  const OutputPlan& plan_;
  Log& log_;
  std::optional<FolderLock> lock_;
  fs::path run_;
  bool resumed_ = false;
};

}  // namespace

std::optional<std::string> output_refusal(MPI_Comm comm, const OutputPlan& plan, Log& log) {
  try {
    agree_on_failure(comm, [&] {
      if (rank_of(comm) != 0) return;
      require_writable(plan.directory);
      Folder(plan, log).check();
    });
  } catch (const InputError& error) {
    return error.what();
  }
  return std::nullopt;
}

bool produce_output(MPI_Comm comm, const OutputPlan& plan, Log& log,
                    const std::function<void(const Staging&)>& work) {
  if (log.audience() == nullptr) catch_stop_signals();
  std::optional<Folder> folder;
  bool needed = false;
  agree_on_failure(comm, [&] {
    if (rank_of(comm) == 0) needed = folder.emplace(plan, log).prepare();
  });
  if (!any_rank(comm, needed)) return false;
  bool worked = false;
  try {
    const Staging staging = Folder::staging_in(plan.directory);
    agree_on_failure(comm, [&] {
      if (fs::exists(staging.files)) return;
      throw InputError(fmt::format("rank {} does not see {}: the output folder must be shared by all nodes",
                                   rank_of(comm), plan.directory.string()));
    });
    work(staging);
    worked = true;
    agree_on_failure(comm, [&] {
      if (folder) folder->publish();
    });
  } catch (const InputError&) {
    if (folder) folder->abandon(!worked);
    throw;
  } catch (...) {
    if (folder && folder->abandon(false))
      log.warn("the run is unfinished; the same command with --resume goes on with it");
    throw;
  }
  return true;
}

}  // namespace pp::app
