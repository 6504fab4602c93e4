#include "libpp/core/launch.hpp"

#include <mpi.h>

#include <cstdlib>
#include <optional>
#include <string>

namespace pp {
namespace {

bool is_set(const char* variable) { return std::getenv(variable) != nullptr; }

long long number_in(const char* variable, long long otherwise) {
  const char* text = std::getenv(variable);
  return text == nullptr ? otherwise : std::atoll(text);
}

Launch launch_from(Launch::By by, const char* task, const char* tasks) {
  return {by, static_cast<int>(number_in(task, 0)), static_cast<int>(number_in(tasks, 1))};
}

/// A batch script and an interactive shell are one process, however many tasks their job has.
bool is_srun_task() {
  constexpr long long kFirstSpecialStep = 0xfffffff0;
  const long long step = number_in("SLURM_STEP_ID", is_set("SLURM_STEP_NUM_TASKS") ? 0 : kFirstSpecialStep);
  return step >= 0 && step < kFirstSpecialStep && !is_set("SLURM_PTY_PORT");
}

}  // namespace

Launch this_launch() {
  if (is_set("OMPI_COMM_WORLD_SIZE"))
    return launch_from(Launch::By::kMpirun, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE");
  if (is_set("PPSKY_ALONE") && !is_set("PMIX_RANK")) return {};
  // MPICH's mpiexec sets this; within a job, it starts its own helpers through srun.
  const bool hydra = is_set("MPI_LOCALNRANKS");
  if (is_srun_task() && !hydra) {
    return launch_from(Launch::By::kSrun, "SLURM_PROCID",
                       is_set("SLURM_STEP_NUM_TASKS") ? "SLURM_STEP_NUM_TASKS" : "SLURM_NTASKS");
  }
  if (is_set("PMI_RANK")) return launch_from(Launch::By::kMpirun, "PMI_RANK", "PMI_SIZE");
  if (is_set("PMIX_RANK")) return launch_from(Launch::By::kMpirun, "PMIX_RANK", "PMIX_SIZE");
  return {};
}

bool mpi_can_join(const Launch& launch) {
  if (launch.by == Launch::By::kNobody) return false;
  if (launch.by == Launch::By::kMpirun || is_set("PMIX_RANK")) return true;
#ifdef OPEN_MPI
  if (launch.tasks == 1) return false;
  // Without PMIx it needs a component for one of the older interfaces, which few builds have.
  int ignored = 0;
  MPI_T_init_thread(MPI_THREAD_FUNNELED, &ignored);
  for (const char* setting : {"pmix_s1_priority", "pmix_s2_priority", "pmix_cray_priority"}) {
    if (MPI_T_cvar_get_index(setting, &ignored) == MPI_SUCCESS) return true;
  }
  return false;
#else
  return true;
#endif
}

void start_mpi(int thread_level) {
  std::optional<std::string> nodes;
  if (const Launch launch = this_launch(); launch.tasks == 1 && !mpi_can_join(launch)) {
    // Open MPI would start a daemon, probe the network, and abort if Slurm cannot name the other tasks.
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
    // Lone processes would share one folder in /tmp, which any that ends removes from under one that starts.
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
    if (const char* list = std::getenv("SLURM_NODELIST")) nodes = list;
    unsetenv("SLURM_NODELIST");
  }
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, thread_level, &provided);
  if (nodes) setenv("SLURM_NODELIST", nodes->c_str(), 1);
}

}  // namespace pp
