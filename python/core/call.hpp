#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "app/commands/job.hpp"
#include "python/core/held_maps.hpp"

namespace pp::python {

/// An item of a list, with the columns that its file adds.
template <class Item>
struct Row {
  Item item;
  double ra, dec;
  float radial_velocity;
};

/// A list as it came, batch by batch.
template <class Item>
struct Rows {
  std::vector<Row<Item>> rows;
  std::vector<std::size_t> batch_ends;
};

struct FoundTable {
  std::vector<std::string> names;
  std::vector<double> values;  // row after row
};

/// This rank's part of what a command made. Arrays in Python share the parts, and may outlive the call.
struct Results {
  HeldMaps maps;
  std::shared_ptr<Rows<Halo>> halos = std::make_shared<Rows<Halo>>();
  std::map<std::size_t, std::shared_ptr<Rows<BrightSource>>> sources;  // by plugin
  std::optional<app::Summary> summary;
  bool resumed = false;  // so that the lists lack their start
  std::map<std::string, FoundTable> tables;
  std::string findings;  // JSON
};

/// One command of the program, run in this process. It knows nothing of Python.
class Call : public app::Caller, public app::Audience, public FindingsReader {
 public:
  /// Both are called on the thread that runs the command.
  struct Hooks {
    std::function<void(Kind, const std::string&)> hear;
    /// If set, it takes the halos, and none are kept.
    std::function<void(std::shared_ptr<Rows<Halo>>)> batch;
  };

  /// `entries` count as typed after the words. Throws an InputError for words that the program refuses.
  Call(MPI_Comm comm, const std::vector<std::string>& words, const std::vector<app::Entry>& entries);

  /// Collective, as is write().
  void run(const Hooks& hooks);
  /// Writes the folder that run() would have.
  void write(const Hooks& hooks, const std::filesystem::path& folder, bool overwrite,
             const std::map<std::string, std::string>& moved_inputs);
  /// Writes one result of a call on one rank: "halos", or a map. With `preview` it is the map's PNG.
  void write_one(const std::string& name, const std::filesystem::path& path, bool preview) const;
  /// From any thread.
  void set_stopping(bool stopping) { stopping_ = stopping; }

  /// After run().
  const app::Job& job() const { return *job_; }

  bool keeps_halos = true;
  Results results;

 private:
  void attend(const Hooks& hooks);

  void hear(Kind kind, const std::string& text) override { hooks_->hear(kind, text); }
  bool wants_stop() const override { return stopping_; }
  void take_job(std::shared_ptr<app::Job> job) override { job_ = std::move(job); }
  void start(const std::optional<std::vector<std::int64_t>>& marks) override;
  void halos(std::span<const Halo> batch) override;
  void sources(std::size_t plugin, std::span<const BrightSource> batch) override;
  void take_observed(const PolarisedMap& map, const Cards& cards) override {
    results.maps.take_observed(map, cards);
  }
  void take_sky(Sky sky) override { results.maps.take_sky(std::move(sky)); }
  void take_summary(const app::Summary& summary) override { results.summary = summary; }
  void table(const std::string& stem, const std::vector<std::string>& names,
             const std::vector<double>& values) override;
  void json(const std::string& text) override { results.findings = text; }
  void line(const std::string& text) override { log_.note(text); }

  std::atomic<bool> stopping_ = false;
  const Hooks* hooks_ = nullptr;  // those of the run() or write() that is going on
  app::CommandLine typed_;
  app::Log log_;
  app::Request request_;
  std::shared_ptr<app::Job> job_;
};

/// Starts MPI unless it runs already, and leaves the process's signals and environment as they were. True if
/// it did.
bool start_mpi_as_guest();

}  // namespace pp::python
