#include "app/run/machine.hpp"

#include <fmt/format.h>
#include <omp.h>
#include <sched.h>
#include <sys/resource.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <sstream>

#include "app/run/log.hpp"
#include "libpp/core/mpi.hpp"

namespace pp::app {
namespace {

namespace fs = std::filesystem;

/// The numbers that a file starts with. A word such as "max" ends them.
std::vector<double> numbers_in(const fs::path& file) {
  std::ifstream stream(file);
  std::vector<double> numbers;
  for (double number = 0; stream >> number;) numbers.push_back(number);
  return numbers;
}

/// From a line such as "MemTotal: 16384 kB"; 0 if there is none.
double bytes_listed(const fs::path& file, const std::string& label) {
  std::ifstream stream(file);
  for (std::string line; std::getline(stream, line);) {
    if (line.starts_with(label + ":")) return 1024 * std::strtod(line.c_str() + label.size() + 1, nullptr);
  }
  return 0;
}

/// 0 if it is unset.
double number_in_environment(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? 0 : std::strtod(text, nullptr);
}

/// The folders of this process's control groups and of their parents, in versions 1 and 2. A container sees
/// its own group as the top one.
std::vector<fs::path> control_groups(const fs::path& root, const std::string& controller) {
  std::vector<fs::path> folders;
  std::ifstream stream(root / "proc/self/cgroup");
  for (std::string line; std::getline(stream, line);) {
    std::istringstream fields(line);
    std::string controllers;
    std::string group;
    fields.ignore(16, ':');
    std::getline(std::getline(fields, controllers, ':'), group);
    if (!controllers.empty() && ("," + controllers + ",").find("," + controller + ",") == std::string::npos)
      continue;
    folders.push_back(root / "sys/fs/cgroup" / controllers);
    for (const fs::path& part : fs::path(group).relative_path()) folders.push_back(folders.back() / part);
  }
  return folders;
}

void add_process_limit(std::vector<MemoryLimit>& limits, int resource, const char* used, const char* source) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return;
  // These count address space, some of which libraries and threads' stacks hold without using it.
  const double idle = std::max(0.0, bytes_listed("/proc/self/status", used) - resident_bytes());
  limits.push_back({std::max(0.0, static_cast<double>(limit.rlim_cur) - idle), source, true});
}

/// The items of the ranks that share this rank's node.
template <class T>
std::vector<T> gather_on_node(MPI_Comm comm, const std::vector<T>& items) {
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  std::vector<T> all = gather_all(node, items);
  MPI_Comm_free(&node);
  return all;
}

int fair_share_of_cores(MPI_Comm comm) {
  cpu_set_t mine;
  if (sched_getaffinity(0, sizeof mine, &mine) != 0) std::memset(&mine, 0xff, sizeof mine);
  const std::vector<cpu_set_t> masks = gather_on_node(comm, std::vector{mine});
  const auto rivals = std::count_if(masks.begin(), masks.end(), [&](cpu_set_t mask) {
    CPU_AND(&mask, &mask, &mine);
    return CPU_COUNT(&mask) > 0;
  });
  double cores = omp_get_num_procs() / static_cast<double>(rivals);
  if (const auto quota = cpu_quota())
    cores = std::min(cores, std::ceil(*quota) / static_cast<double>(masks.size()));
  return std::max(1, static_cast<int>(cores));
}

}  // namespace

std::vector<MemoryLimit> memory_limits(const fs::path& root) {
  std::vector<MemoryLimit> limits;
  const auto add = [&](double bytes, const std::string& source) {
    if (bytes > 0) limits.push_back({bytes, source});
  };
  add(bytes_listed(root / "proc/meminfo", "MemTotal"), "the machine's memory");
  for (const fs::path& group : control_groups(root, "memory")) {
    for (const char* name : {"memory.max", "memory.limit_in_bytes"}) {
      for (const double bytes : numbers_in(group / name)) {
        add(bytes, fmt::format("the container's or job's limit ({})", (group / name).string()));
      }
    }
  }
  constexpr double kMebibyte = 1 << 20;
  add(kMebibyte * number_in_environment("SLURM_MEM_PER_NODE"), "Slurm's limit (--mem)");
  add(kMebibyte * number_in_environment("SLURM_MEM_PER_CPU") * number_in_environment("SLURM_CPUS_ON_NODE"),
      "Slurm's limit (--mem-per-cpu)");
  add_process_limit(limits, RLIMIT_AS, "VmSize", "the limit on address space (ulimit -v)");
  add_process_limit(limits, RLIMIT_DATA, "VmData", "the limit on data (ulimit -d)");
  return limits;
}

std::optional<double> cpu_quota(const fs::path& root) {
  std::optional<double> least;
  for (const fs::path& group : control_groups(root, "cpu")) {
    std::vector<double> quota_and_period;
    for (const char* name : {"cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"}) {
      for (const double number : numbers_in(group / name)) quota_and_period.push_back(number);
    }
    if (quota_and_period.size() != 2 || quota_and_period[0] <= 0) continue;
    least = std::min(least.value_or(HUGE_VAL), quota_and_period[0] / quota_and_period[1]);
  }
  return least;
}

std::optional<std::string> memory_shortfall(MPI_Comm comm, double bytes_per_rank) {
  std::vector<MemoryLimit> limits = memory_limits();
  std::sort(limits.begin(), limits.end(), [](const auto& a, const auto& b) { return a.bytes < b.bytes; });
  const std::hash<std::string> identify;
  std::vector<std::size_t> sources;
  sources.reserve(limits.size());
  for (const MemoryLimit& limit : limits) sources.push_back(identify(limit.source));
  sources = gather_on_node(comm, sources);

  std::string shortfall;
  for (const MemoryLimit& limit : limits) {
    const auto sharers =
        limit.per_process ? 1 : std::count(sources.begin(), sources.end(), identify(limit.source));
    const double needed = bytes_per_rank * static_cast<double>(sharers);
    if (needed <= limit.bytes || !shortfall.empty()) continue;
    shortfall = fmt::format("the run needs about {} of memory{}, but {} allows {}", format_bytes(needed),
                            sharers > 1 ? fmt::format(" for the {} ranks on one node", sharers) : "",
                            limit.source, format_bytes(limit.bytes));
  }
  const int speaker = static_cast<int>(max_all(comm, shortfall.empty() ? -1 : rank_of(comm)));
  if (speaker < 0) return std::nullopt;
  broadcast(comm, shortfall, speaker);
  return shortfall;
}

std::optional<std::string> disk_shortfall(const fs::path& folder, double bytes) {
  for (fs::path place = fs::absolute(folder);; place = place.parent_path()) {
    std::error_code error;
    const fs::space_info space = fs::space(place, error);
    if (error && place.has_relative_path()) continue;
    // Some network and user-space file systems report no size at all.
    if (error || space.capacity == 0 || bytes <= static_cast<double>(space.available)) return std::nullopt;
    return fmt::format("the run needs about {} of disk space, but {} has {} free", format_bytes(bytes),
                       folder.string(), format_bytes(static_cast<double>(space.available)));
  }
}

void choose_threads(MPI_Comm comm, int requested) {
  const int share = fair_share_of_cores(comm);
  if (requested > 0) {
    omp_set_num_threads(requested);
  } else if (number_in_environment("OMP_NUM_THREADS") < 1) {
    omp_set_num_threads(share);
  }
}

double resident_bytes() { return bytes_listed("/proc/self/status", "VmRSS"); }
double peak_resident_bytes() { return bytes_listed("/proc/self/status", "VmHWM"); }

}  // namespace pp::app
