#include "libpp/tiles/queue.hpp"

#include <omp.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "libpp/core/mpi.hpp"

namespace pp {
namespace {

using Tasks = std::span<const TaskQueue::Task>;

/// Where each rank's run ends, as a share of the cost of some tasks. Ranks that are still busy with the
/// results of the round before take less.
std::vector<double> run_ends(const std::vector<double>& threads, double cost, Tasks before) {
  std::vector<double> ends(threads.size());
  for (const TaskQueue::Task& task : before) {
    cost += task.later_cost;
    for (int rank = task.first_receiver; rank <= task.last_receiver; ++rank)
      ends[rank] -= task.later_cost / (task.last_receiver - task.first_receiver + 1);
  }
  const double for_thread = cost / std::reduce(threads.begin(), threads.end());
  double end = 0;
  for (std::size_t rank = 0; rank < ends.size(); ++rank)
    ends[rank] = end += std::max(ends[rank] + for_thread * threads[rank], 0.0);
  for (double& share : ends) share = end > 0 ? share / end : 1;
  return ends;
}

}  // namespace

TaskQueue::TaskQueue(MPI_Comm comm, std::span<const Task> tasks) : owners_(tasks.size()) {
  const std::vector<double> threads = gather_all(comm, std::vector<double>{1.0 * omp_get_max_threads()});
  double most = 0;
  for (const double own : threads) most += run_size(own, size_of(comm));
  const int rank = rank_of(comm);
  Tasks before;
  for (std::int64_t begin = 0, end = 0; begin < std::ssize(tasks); begin = end) {
    double total = 0;
    for (double size = 0; end < std::ssize(tasks) && size < most; size += tasks[end++].size)
      total += tasks[end].cost;
    const std::vector<double> ends =
        run_ends(threads, total, std::exchange(before, tasks.subspan(begin, end - begin)));
    double spent = 0;
    for (std::int64_t task = begin; task < end; spent += tasks[task++].cost) {
      const double share = total > 0 ? (spent + tasks[task].cost / 2) / total : 0;
      owners_[task] = static_cast<int>(std::lower_bound(ends.begin(), ends.end() - 1, share) - ends.begin());
    }
    const auto [first, last] = std::equal_range(owners_.begin() + begin, owners_.begin() + end, rank);
    rounds_.push_back({first - owners_.begin(), last - owners_.begin(), end});
  }
}

}  // namespace pp
