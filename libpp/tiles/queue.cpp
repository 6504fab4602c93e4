#include "libpp/tiles/queue.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <ctime>
#include <numeric>
#include <span>
#include <utility>

#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

using Tasks = std::span<const TaskQueue::Task>;

/// Where each rank's run ends, as a share of the cost of some tasks. Ranks that are still busy with the
/// results of the round before take less.
std::vector<double> run_ends(const std::vector<double>& speeds, double cost, Tasks before) {
  std::vector<double> ends(speeds.size());
  for (const TaskQueue::Task& task : before) {
    cost += task.later_cost;
    for (int rank = task.first_receiver; rank <= task.last_receiver; ++rank)
      ends[rank] -= task.later_cost / (task.last_receiver - task.first_receiver + 1);
  }
  const double for_speed = cost / std::reduce(speeds.begin(), speeds.end());
  double end = 0;
  for (std::size_t rank = 0; rank < ends.size(); ++rank)
    ends[rank] = end += std::max(ends[rank] + for_speed * speeds[rank], 0.0);
  for (double& share : ends) share = end > 0 ? share / end : 1;
  return ends;
}

}  // namespace

double thread_seconds() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

TaskQueue::TaskQueue(MPI_Comm comm, std::vector<Task> tasks, std::function<double()> clock)
    : comm_(comm),
      tasks_(std::move(tasks)),
      clock_(std::move(clock)),
      threads_(gather_all(comm, std::vector<double>{1.0 * omp_get_max_threads()})),
      speeds_(threads_) {
  const int ranks = size_of(comm);
  const auto all_threads = static_cast<std::int64_t>(std::reduce(threads_.begin(), threads_.end()));
  double most = 0;
  for (const double threads : threads_) most += run_size(threads, ranks);
  for (std::int64_t begin = 0, end = 0; begin < std::ssize(tasks_); begin = end) {
    // A round of a few large tasks must still have as many for each thread.
    for (double size = 0; end < std::ssize(tasks_) && (size < most || (end - begin) % all_threads != 0);)
      size += tasks_[end++].size;
    edges_.push_back(end);
    for (int rank = 0; rank < ranks; ++rank)
      owners_.resize(begin + share_begin(end - begin, rank + 1, ranks), rank);
  }
}

void TaskQueue::adjust_speeds() {
  // Part of a difference is chance, and is gone in the next round.
  constexpr double kTrust = 0.6, kLargestStep = 1.3, kLargestRatio = 3;
  const std::vector<double> busy = gather_all(comm_, std::vector{std::exchange(busy_seconds_, 0)});
  if (std::ranges::min(busy) <= 0) return;
  double mean_log = 0;
  for (const double seconds : busy) mean_log += std::log(seconds) / static_cast<double>(busy.size());
  for (std::size_t rank = 0; rank < busy.size(); ++rank) {
    const double step =
        std::clamp(std::pow(std::exp(mean_log) / busy[rank], kTrust), 1 / kLargestStep, kLargestStep);
    speeds_[rank] =
        std::clamp(step * speeds_[rank], threads_[rank] / kLargestRatio, threads_[rank] * kLargestRatio);
  }
}

std::optional<TaskQueue::Round> TaskQueue::next_round() {
  if (++round_ >= edges_.size()) return std::nullopt;
  adjust_speeds();
  const std::int64_t before = edges_[round_ > 1 ? round_ - 2 : 0], begin = edges_[round_ - 1],
                     end = edges_[round_];
  double total = 0;
  for (std::int64_t task = begin; task < end; ++task) total += tasks_[task].cost;
  const std::vector<double> ends = run_ends(speeds_, total, Tasks(tasks_).subspan(before, begin - before));
  // Unlike processors may round unlike, so one rank decides.
  std::vector<int> takers;
  double spent = 0;
  for (std::int64_t task = begin; task < end; spent += tasks_[task++].cost) {
    const double share = total > 0 ? (spent + tasks_[task].cost / 2) / total : 0;
    takers.push_back(static_cast<int>(std::lower_bound(ends.begin(), ends.end() - 1, share) - ends.begin()));
  }
  broadcast(comm_, std::as_writable_bytes(std::span(takers)), 0);
  const auto run_in = [&](std::span<const int> ranks) {
    const auto [first, last] = std::equal_range(ranks.begin(), ranks.end(), rank_of(comm_));
    return Run{begin + (first - ranks.begin()), begin + (last - ranks.begin())};
  };
  round_start_ = clock_();
  return Round{run_in(takers), run_in(std::span(owners_).subspan(begin, end - begin)), end};
}

}  // namespace pp
