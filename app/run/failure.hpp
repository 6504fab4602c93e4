#pragma once

#include <functional>

namespace pp::app {

/// Runs the program's work on MPI_COMM_WORLD and returns the exit status. If it throws, one rank prints one
/// message. If only some ranks throw, they end the job, because the others would wait for them for ever.
int run_and_report(const std::function<void()>& work);
/// The same for work that one process does before MPI has started.
int run_without_mpi(const std::function<void()>& work);

}  // namespace pp::app
