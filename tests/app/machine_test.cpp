#include "app/run/machine.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "app/run/log.hpp"
#include "tests/app/scratch.hpp"

namespace pp::app {
namespace {

double tightest(const Scratch& root) {
  double least = 1e30;
  for (const MemoryLimit& limit : memory_limits(root.path)) least = std::min(least, limit.bytes);
  return least;
}

TEST(Machine, FindsAParentsLimitInVersion2) {
  const Scratch root;
  root.write("proc/meminfo", "MemTotal:  8000 kB\nMemFree: 1 kB\n");
  EXPECT_EQ(tightest(root), 8192000);
  EXPECT_FALSE(cpu_quota(root.path));
  root.write("proc/self/cgroup", "0::/job 7/step:0\n");
  root.write("sys/fs/cgroup/job 7/step:0/memory.max", "max\n");
  root.write("sys/fs/cgroup/job 7/step:0/cpu.max", "max 100000\n");
  root.write("sys/fs/cgroup/job 7/memory.max", "2000000\n");
  root.write("sys/fs/cgroup/job 7/cpu.max", "250000 100000\n");
  EXPECT_EQ(tightest(root), 2000000);
  EXPECT_EQ(cpu_quota(root.path), 2.5);
}

TEST(Machine, FindsAContainersLimitInVersion1) {
  const Scratch root;
  root.write("proc/self/cgroup", "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1\n");
  root.write("sys/fs/cgroup/memory/memory.limit_in_bytes", "3000000\n");
  root.write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
  root.write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(tightest(root), 3000000);
  EXPECT_FALSE(cpu_quota(root.path));
  root.write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "400000\n");
  EXPECT_EQ(cpu_quota(root.path), 4);
}

TEST(MpiMachine, ANodesRanksShareItsLimit) {
  setenv("SLURM_MEM_PER_CPU", "50", 1);
  setenv("SLURM_CPUS_ON_NODE", "2", 1);
  const double fair = 100.0 * (1 << 20) / size_of(MPI_COMM_WORLD);
  EXPECT_FALSE(memory_shortfall(MPI_COMM_WORLD, 0.99 * fair));
  EXPECT_THAT(memory_shortfall(MPI_COMM_WORLD, 1.01 * fair).value_or(""),
              testing::HasSubstr("--mem-per-cpu) allows 105 MB"));
  unsetenv("SLURM_MEM_PER_CPU");
  unsetenv("SLURM_CPUS_ON_NODE");
}

TEST(Machine, JudgesTheDiskOfAFolderYetToBeMade) {
  const Scratch scratch;
  EXPECT_FALSE(disk_shortfall(scratch.path / "a/b", 1));
  EXPECT_THAT(disk_shortfall(scratch.path / "a/b", 9e17).value_or(""), testing::HasSubstr("900 PB of disk"));
}

TEST(Log, FormatsTimesAndSizes) {
  EXPECT_EQ(format_duration(3.24), "3.2 s");
  EXPECT_EQ(format_duration(245), "4 min 05 s");
  EXPECT_EQ(format_duration(7500), "2 h 05 min");
  EXPECT_EQ(format_bytes(999.7e6), "1 GB");
}

}  // namespace
}  // namespace pp::app
