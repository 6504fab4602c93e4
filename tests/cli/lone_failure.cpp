// Fails on the ranks that its arguments name, while the others wait in a collective call.

#include <algorithm>
#include <string>

#include "app/run/failure.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

int main(int argc, char** argv) {
  const pp::MpiSession session;
  return pp::app::run_and_report([&] {
    const std::string rank = std::to_string(pp::rank_of(MPI_COMM_WORLD));
    if (std::find(argv + 1, argv + argc, rank) != argv + argc)
      throw pp::InputError("rank " + rank + " failed");
    MPI_Barrier(MPI_COMM_WORLD);
  });
}
