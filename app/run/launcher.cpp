#include "app/run/launcher.hpp"

#include <fmt/format.h>
#include <mpi.h>

#include "libpp/core/error.hpp"

namespace pp::app {

void refuse_separate_tasks(const Launch& launch) {
#ifdef OPEN_MPI
  const char* library = "Open MPI";
  const char* interface = "pmix";
#else
  const char* library = "an MPI other than Open MPI";
  const char* interface = "pmi2";
#endif
  const std::string cause = fmt::format(
      "started {} tasks that MPI cannot join, so each would be a separate run of one rank", launch.tasks);
  if (launch.by != Launch::By::kSrun) {
    throw InputError(
        fmt::format("mpirun {}; ppsky was built with {}, so use that library's mpirun", cause, library));
  }
  throw InputError(
      fmt::format("srun {}; type `srun --mpi={} ppsky ...` (`srun --mpi=list` shows the choices) or `mpirun "
                  "-np {} ppsky ...`; "
                  "or set PPSKY_ALONE=1 if separate runs are what you want",
                  cause, interface, launch.tasks));
}

}  // namespace pp::app
