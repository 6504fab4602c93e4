// Preloaded into every rank, this writes $PPSKY_TRACE.RANK: the bytes that the rank sent, and then the CPU
// seconds that it spent outside MPI before each call at which all ranks meet. Those do not depend on how many
// ranks share a core.

#include <mpi.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <string>
#include <vector>

namespace {

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

struct Trace {
  std::int64_t sent = 0;
  std::vector<double> work{0};
  double resumed = 0;
} trace;

/// While it lives, time is not work.
struct Pause {
  Pause() { trace.work.back() += cpu_seconds() - trace.resumed; }
  ~Pause() { trace.resumed = cpu_seconds(); }
};

/// Sleeps until all have come, which leaves the cores to those that have not.
void meet(MPI_Comm comm) {
  constexpr int kMicroseconds = 500;
  MPI_Request request = MPI_REQUEST_NULL;
  PMPI_Ibarrier(comm, &request);
  for (int done = 0; PMPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && done == 0;)
    usleep(kMicroseconds);
  trace.work.push_back(0);
}

void count_sent(int count, MPI_Datatype type, int to, MPI_Comm comm) {
  int size = 0, rank = 0;
  PMPI_Type_size(type, &size);
  PMPI_Comm_rank(comm, &rank);
  if (to != rank) trace.sent += std::int64_t{count} * size;
}

}  // namespace

extern "C" {

int MPI_Allreduce(const void* from, void* to, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  const Pause pause;
  meet(comm);
  return PMPI_Allreduce(from, to, count, type, op, comm);
}

int MPI_Alltoall(const void* from, int count, MPI_Datatype type, void* to, int to_count, MPI_Datatype to_type,
                 MPI_Comm comm) {
  const Pause pause;
  meet(comm);
  return PMPI_Alltoall(from, count, type, to, to_count, to_type, comm);
}

int MPI_Bcast(void* data, int count, MPI_Datatype type, int root, MPI_Comm comm) {
  const Pause pause;
  // Along a tree, a rank passes on as much as it gets, on average.
  count_sent(count, type, root, comm);
  return PMPI_Bcast(data, count, type, root, comm);
}

int MPI_Isend(const void* data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
              MPI_Request* request) {
  count_sent(count, type, to, comm);
  return PMPI_Isend(data, count, type, to, tag, comm, request);
}

int MPI_Ssend(const void* data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm) {
  const Pause pause;
  count_sent(count, type, to, comm);
  return PMPI_Ssend(data, count, type, to, tag, comm);
}

int MPI_Recv(void* data, int count, MPI_Datatype type, int from, int tag, MPI_Comm comm, MPI_Status* status) {
  const Pause pause;
  return PMPI_Recv(data, count, type, from, tag, comm, status);
}

int MPI_Waitall(int count, MPI_Request* requests, MPI_Status* statuses) {
  const Pause pause;
  return PMPI_Waitall(count, requests, statuses);
}

int MPI_Finalize() {
  const Pause pause;
  int rank = 0;
  PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (const char* stem = std::getenv("PPSKY_TRACE")) {
    std::ofstream file(std::string(stem).append(".").append(std::to_string(rank)));
    file << trace.sent << '\n';
    for (const double seconds : trace.work) file << seconds << '\n';
  }
  return PMPI_Finalize();
}

}  // extern "C"
