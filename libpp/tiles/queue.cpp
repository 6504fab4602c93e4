#include "libpp/tiles/queue.hpp"

#include <omp.h>

#include <algorithm>
#include <numeric>

#include "libpp/core/mpi.hpp"

namespace pp {

TaskQueue::TaskQueue(MPI_Comm comm, std::span<const Task> tasks) : owners_(tasks.size()) {
  std::vector<double> threads = gather_all(comm, std::vector<double>{1.0 * omp_get_max_threads()});
  std::partial_sum(threads.begin(), threads.end(), threads.begin());
  const double most = kSizePerThread * threads.back();
  const int rank = rank_of(comm);
  for (std::int64_t begin = 0, end = 0; begin < std::ssize(tasks); begin = end) {
    double total = 0;
    for (double size = 0; end < std::ssize(tasks) && size < most; size += tasks[end++].size)
      total += tasks[end].cost;
    double before = 0;
    for (std::int64_t task = begin; task < end; before += tasks[task++].cost) {
      const double thread = total > 0 ? (before + tasks[task].cost / 2) / total * threads.back() : 0;
      owners_[task] =
          static_cast<int>(std::lower_bound(threads.begin(), threads.end() - 1, thread) - threads.begin());
    }
    const auto [first, last] = std::equal_range(owners_.begin() + begin, owners_.begin() + end, rank);
    rounds_.push_back({first - owners_.begin(), last - owners_.begin(), end});
  }
}

}  // namespace pp
