#include "libpp/tiles/grid.hpp"

#include <gtest/gtest.h>
#include <omp.h>

#include <algorithm>
#include <numeric>

#include "libpp/core/mpi.hpp"
#include "libpp/core/random.hpp"
#include "libpp/tiles/queue.hpp"

namespace pp {
namespace {

Index3 tile_of(const TileGrid& grid, const Vec3& point) {
  return {grid.tile_at(0, point[0]), grid.tile_at(1, point[1]), grid.tile_at(2, point[2])};
}

TEST(TileGrid, ListsEveryPointsTileInOrderAndNestsInItsParent) {
  Random random(1, Purpose::kPlugin, 0);
  const auto around = [&](double reach) {
    const auto any = [&] { return reach * (2 * random.uniform() - 1); };
    return Vec3{any(), any(), any()};
  };
  for (int level = -4; level < 8; ++level) {
    const TileGrid grid{level, std::ldexp(1.0, level), {}};
    const TileGrid above{level + 1, 2 * grid.cell, {}};
    const Vec3 centre = around(1000 * grid.cell);
    const double radius = 200 * grid.cell;
    const std::vector<Index3> tiles =
        grid.tiles_in([&](const Vec3& at, double reach) { return norm(at - centre) < radius + reach; });
    EXPECT_TRUE(std::ranges::is_sorted(tiles, {}, [&](const Index3& tile) { return grid.rank(tile); }));
    for (int trial = 0; trial < 200; ++trial) {
      const Vec3 point = centre + around(radius);
      const Index3 tile = tile_of(grid, point);
      EXPECT_EQ(grid.parent(tile), tile_of(above, point));
      const auto [near, far] = grid.distances(tile);
      EXPECT_TRUE(near <= norm(point) && norm(point) <= far);
      EXPECT_TRUE(norm(point - centre) > radius || std::ranges::count(tiles, tile) == 1);
    }
  }
}

std::vector<std::int64_t> tasks_of(const TaskQueue::Run& run) {
  std::vector<std::int64_t> tasks(run.end - run.begin);
  std::iota(tasks.begin(), tasks.end(), run.begin);
  return tasks;
}

TEST(MpiTaskQueue, GivesEachTaskOnceInRankOrder) {
  Random random(2, Purpose::kPlugin, 0);
  for (const int count : {0, 1, 2, 500}) {
    std::vector<TaskQueue::Task> tasks(count);
    for (TaskQueue::Task& task : tasks) task = {5 * std::pow(random.uniform(), 4), random.uniform()};
    TaskQueue queue(MPI_COMM_WORLD, tasks);
    std::int64_t next = 0;
    while (const auto round = queue.next_round()) {
      const std::vector<std::int64_t> mine = tasks_of(round->taken), owned = tasks_of(round->owned);
      for (const std::int64_t task : owned) EXPECT_EQ(queue.owner(task), rank_of(MPI_COMM_WORLD));
      for (const auto& own : {mine, owned})
        EXPECT_EQ(gather_all(MPI_COMM_WORLD, own), tasks_of({next, round->done}));
      next = round->done;
      // Ranks with equal threads get equal costs, to within one task at each end of their runs.
      double cost = 0;
      for (const std::int64_t task : mine) cost += tasks[task].cost;
      EXPECT_NEAR(cost, sum_all(MPI_COMM_WORLD, cost) / size_of(MPI_COMM_WORLD), 1);
    }
    EXPECT_EQ(next, count);
  }
}

TEST(MpiTaskQueue, GivesEveryThreadOneOfTasksThatEachFillARound) {
  const int threads = omp_get_max_threads();
  TaskQueue queue(MPI_COMM_WORLD, std::vector(4000, TaskQueue::Task{.size = 1e6, .cost = 1}));
  EXPECT_EQ(std::ssize(tasks_of(queue.next_round().value().taken)), threads);
}

TEST(MpiTaskQueue, GivesLessToARankThatReceivesResults) {
  const int ranks = size_of(MPI_COMM_WORLD);
  const TaskQueue::Task task{.size = 0.25, .cost = 1, .later_cost = 0.25};
  TaskQueue queue(MPI_COMM_WORLD, std::vector(4000, task));
  const auto in_round = static_cast<double>(queue.next_round().value().done);
  const double received = rank_of(MPI_COMM_WORLD) == 0 ? task.later_cost * in_round : 0;
  EXPECT_NEAR(tasks_of(queue.next_round().value().taken).size() + received,
              (1 + task.later_cost) * in_round / ranks, 1);
}

TEST(MpiTaskQueue, LearnsToGiveLessToASlowRank) {
  const double seconds_each = rank_of(MPI_COMM_WORLD) == 0 ? 2 : 1;
  double now = 0, seconds = 0;
  TaskQueue queue(MPI_COMM_WORLD, std::vector(20000, TaskQueue::Task{.size = 0.25, .cost = 1}),
                  [&] { return now; });
  for (int round = 0; round < 8; ++round) {
    now += seconds = seconds_each * static_cast<double>(tasks_of(queue.next_round().value().taken).size());
    queue.end_run();
  }
  EXPECT_NEAR(seconds, max_all(MPI_COMM_WORLD, seconds), 4);
}

}  // namespace
}  // namespace pp
