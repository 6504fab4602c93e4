#pragma once

#include <mpi.h>

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace pp {

/// Deals a queue of tasks out in rounds, which bound the memory. In a round each rank takes a run of tasks,
/// in rank order, and its threads take those one by one. Results that are gathered by rank are thus in the
/// order of the queue, whatever the ranks and threads.
class TaskQueue {
 public:
  /// What a rank takes in a round: enough that few threads wait for the last, and few ranks for the slowest.
  static double run_size(double threads, int ranks) { return 24 * std::max(threads, ranks > 1 ? 2.0 : 1.0); }

  struct Task {
    double size;  // of its results, which a round holds together; a plain tile's is 1
    double cost;  // its expected time, in any unit
    /// What its results cost the ranks from the first receiver to the last, together, during the next round.
    double later_cost = 0;
    int first_receiver = 0, last_receiver = 0;
  };

  struct Round {
    std::int64_t begin, end;  // this rank's tasks
    std::int64_t done;        // by all ranks, after the round
  };

  /// Collective. The tasks are the same on every rank.
  TaskQueue(MPI_Comm comm, std::span<const Task> tasks);

  const std::vector<Round>& rounds() const { return rounds_; }
  int owner(std::int64_t task) const { return owners_[task]; }

 private:
  std::vector<Round> rounds_;
  std::vector<int> owners_;
};

}  // namespace pp
