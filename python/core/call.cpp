#include "python/core/call.hpp"

#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include "app/commands/execute.hpp"
#include "app/commands/products.hpp"
#include "app/config/keys.hpp"
#include "app/run/machine.hpp"
#include "libpp/core/launch.hpp"
#include "libpp/core/mpi.hpp"
#include "maps/output/map_file.hpp"
#include "maps/output/preview.hpp"

namespace pp::python {
namespace {

Row<Halo> row_of(const Halo& halo) {
  const Vec3 position = widen(halo.position);
  const auto [ra, dec] = ra_dec_of(position);
  const double distance = norm(position);
  return {halo, ra, dec,
          static_cast<float>(distance > 0 ? dot(position, widen(halo.velocity)) / distance : 0)};
}

Row<BrightSource> row_of(const BrightSource& source) {
  const auto [ra, dec] = ra_dec_of(source.direction);
  return {source, ra, dec, 0};
}

template <class Item>
void append(std::span<const Item> batch, Rows<Item>& list) {
  for (const Item& item : batch) list.rows.push_back(row_of(item));
  list.batch_ends.push_back(list.rows.size());
}

/// The same batches give a file the same order as the program's, on any number of ranks.
template <class Item, class Take>
void replay(const Rows<Item>& list, const Take& take) {
  std::size_t next = 0;
  for (const std::size_t end : list.batch_ends) {
    std::vector<Item> batch;
    for (; next < end; ++next) batch.push_back(list.rows[next].item);
    take(batch);
  }
}

void move_inputs(app::Settings& settings, const std::map<std::string, std::string>& moved) {
  for (const app::Key& key : app::keys_of(settings)) {
    std::filesystem::path* const* path = std::get_if<std::filesystem::path*>(&key.target);
    if (path != nullptr && moved.contains((*path)->string())) **path = moved.at((*path)->string());
  }
}

}  // namespace

Call::Call(MPI_Comm comm, const std::vector<std::string>& words, const std::vector<app::Entry>& entries)
    : typed_(app::parse_command_line(words)), log_(comm, typed_.quiet, this), request_{comm, 0,    typed_,
                                                                                       {},   log_, this} {
  request_.line.entries.insert(request_.line.entries.end(), entries.begin(), entries.end());
  findings = this;
}

void Call::attend(const Hooks& hooks) {
  hooks_ = &hooks;
  app::choose_threads(request_.comm, request_.line.threads);
}

void Call::run(const Hooks& hooks) {
  attend(hooks);
  request_.start_time = MPI_Wtime();
  request_.entries = app::read_entries(request_.comm, request_.line);
  switch (request_.settings().command) {
    case app::Command::kRun:
      return app::make_halos(request_);
    case app::Command::kPaint:
      return app::paint_catalog(request_);
    default:
      return app::analyse(request_);
  }
}

void Call::write(const Hooks& hooks, const std::filesystem::path& folder, bool overwrite,
                 const std::map<std::string, std::string>& moved_inputs) {
  // The lists must not come back to this call as they are written.
  request_.caller = nullptr;
  request_.line.overwrite = overwrite;
  request_.line.resume = false;
  job_->settings.output.directory = folder;
  move_inputs(job_->settings, moved_inputs);
  app::Summary summary = results.summary.value();
  attend(hooks);
  app::write_later(*job_, summary, [&](const app::Staging& staging) {
    app::RunMonitor monitor(request_.comm, log_, {}, 0);
    monitor.stage("writing");
    app::ListFiles files(*job_, staging);
    files.start(std::nullopt);
    replay(*results.halos, [&](std::span<const Halo> batch) { files.halos(batch); });
    for (const auto& list : results.sources)
      replay(*list.second, [&](std::span<const BrightSource> batch) { files.sources(list.first, batch); });
    files.close(summary);
    const HeldMaps& maps = results.maps;
    double done = 0;
    for (const std::shared_ptr<HeldMap>& map : maps.all()) {
      if (map->planes == 1) {
        app::write_plugin_map(*job_, maps.pixels(), maps.plane(*map, 0), staging);
      } else {
        app::write_observed_map(*job_, maps.pixels(), maps.stokes(*map), map->cards, staging);
      }
      monitor.progress(++done / static_cast<double>(maps.all().size()));
    }
    for (const std::size_t plugin : job_->cube_plugins()) {
      std::vector<SkyMap> channels;
      for (const std::shared_ptr<HeldMap>& map : maps.all()) {
        if (std::ranges::count(job_->plugins[plugin].maps(), map->info.name, &MapInfo::name) > 0)
          channels.push_back(maps.plane(*map, 0));
      }
      app::write_plugin_cube(*job_, maps.pixels(), plugin, channels, staging);
    }
  });
}

void Call::write_one(const std::string& name, const std::filesystem::path& path, bool preview) const {
  if (name == "halos") {
    CatalogWriter writer(request_.comm, path, ExportFormat::kFits, job_->header());
    replay(*results.halos, [&](std::span<const Halo> batch) { writer.write(batch); });
    writer.close();
    return;
  }
  const HeldMaps& maps = results.maps;
  for (const std::shared_ptr<HeldMap>& map : maps.all()) {
    if (map->info.name != name) continue;
    if (preview) {
      write_preview(path, maps.pixels(), maps.plane(*map, 0));
    } else if (map->planes == 1) {
      write_map(path, maps.pixels(), maps.plane(*map, 0), job_->header());
    } else {
      write_map(path, maps.pixels(), maps.stokes(*map), job_->header(), map->cards);
    }
  }
}

void Call::start(const std::optional<std::vector<std::int64_t>>& marks) {
  results.resumed = marks.has_value();
  for (const std::size_t plugin : job_->source_plugins())
    results.sources[plugin] = std::make_shared<Rows<BrightSource>>();
}

void Call::halos(std::span<const Halo> batch) {
  if (!hooks_->batch) {
    if (keeps_halos) append(batch, *results.halos);
    return;
  }
  const auto list = std::make_shared<Rows<Halo>>();
  append(batch, *list);
  hooks_->batch(list);
}

void Call::sources(std::size_t plugin, std::span<const BrightSource> batch) {
  if (const auto list = results.sources.find(plugin); list != results.sources.end())
    append(batch, *list->second);
}

void Call::table(const std::string& stem, const std::vector<std::string>& names,
                 const std::vector<double>& values) {
  results.tables[stem] = {names, values};
}

bool start_mpi_as_guest() {
  int started = 0;
  MPI_Initialized(&started);
  if (started != 0) return false;
  std::array<struct sigaction, SIGSYS + 1> actions{};
  for (int signal = 1; signal <= SIGSYS; ++signal) sigaction(signal, nullptr, &actions[signal]);
  std::vector<std::string> variables;
  for (char** variable = environ; *variable != nullptr; ++variable) variables.emplace_back(*variable);

  start_mpi(MPI_THREAD_MULTIPLE);

  for (int signal = 1; signal <= SIGSYS; ++signal) sigaction(signal, &actions[signal], nullptr);
  // What MPI has added would mislead the MPI programs that this process starts.
  std::vector<std::string> added;
  for (char** variable = environ; *variable != nullptr; ++variable) {
    const std::string name(*variable, std::string_view(*variable).find('=') + 1);
    const auto has_name = [&](const std::string& old) { return old.starts_with(name); };
    if (std::ranges::none_of(variables, has_name)) added.push_back(name.substr(0, name.size() - 1));
  }
  for (const std::string& name : added) unsetenv(name.c_str());
  return true;
}

}  // namespace pp::python
