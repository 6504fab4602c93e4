#pragma once

#include <mpi.h>

namespace pp {

/// How this process was started, as the environment tells before MPI is.
struct Launch {
  enum class By { kNobody, kMpirun, kSrun };
  By by = By::kNobody;
  int task = 0;
  int tasks = 1;
};

Launch this_launch();

/// Whether this MPI library can find the other tasks. If it cannot, Open MPI 4 aborts as it starts.
bool mpi_can_join(const Launch& launch);

/// Starts MPI; by itself, if this is the only task and MPI has nobody to ask.
void start_mpi(int thread_level = MPI_THREAD_FUNNELED);

}  // namespace pp
