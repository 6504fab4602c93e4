#pragma once

#include <mpi.h>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

namespace pp {

/// The processor time of the calling thread.
double thread_seconds();

/// Deals a queue of tasks out in rounds, which bound the memory. In a round each rank takes a run of tasks,
/// in rank order, and its threads take those one by one. Results that are gathered by rank are thus in the
/// order of the queue, whatever the ranks and threads. A rank that was slow gets a shorter run next time.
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

  struct Run {
    std::int64_t begin, end;
  };
  struct Round {
    Run taken, owned;   // this rank's
    std::int64_t done;  // by all ranks, after the round
  };

  /// Collective. The tasks are the same on every rank.
  TaskQueue(MPI_Comm comm, std::vector<Task> tasks, std::function<double()> clock = thread_seconds);

  /// Collective.
  std::optional<Round> next_round();
  /// Call it when this rank has done its run, before it waits for the others.
  void end_run() { busy_seconds_ = clock_() - round_start_; }
  double cost(std::int64_t task) const { return tasks_[task].cost; }
  /// Who takes a task is not known ahead. So each also has an owner, for what must be sent to it before.
  /// Owners have runs too, of equal lengths.
  int owner(std::int64_t task) const { return owners_[task]; }

 private:
  void adjust_speeds();

  MPI_Comm comm_;
  std::vector<Task> tasks_;
  std::function<double()> clock_;
  std::vector<double> threads_, speeds_;  // by rank; the second in threads
  std::vector<std::int64_t> edges_{0};    // of the rounds
  std::vector<int> owners_;
  std::size_t round_ = 0;
  double round_start_ = 0, busy_seconds_ = 0;
};

}  // namespace pp
