#include "app/run/failure.hpp"

#include <chrono>
#include <cstdio>
#include <new>
#include <string>
#include <thread>

#include "app/run/run_monitor.hpp"
#include "libpp/core/error.hpp"
#include "libpp/core/mpi.hpp"

namespace pp::app {
namespace {

using namespace std::chrono_literals;

struct Failure {
  int status = 0;
  std::string message;
};

Failure attempt(const std::function<void()>& work) {
  try {
    work();
    return {};
  } catch (const InputError& error) {
    return {2, std::string("error: ") + error.what()};
  } catch (const Stopped& stop) {
    return {1, stop.what()};
  } catch (const std::bad_alloc&) {
    return {1, "error: out of memory"};
  } catch (const std::exception& error) {
    return {1, std::string("error: ") + error.what()};
  } catch (...) {
    return {1, "error: a library failed without saying why"};
  }
}

void print(const Failure& failure) { std::fprintf(stderr, "ppsky: %s\n", failure.message.c_str()); }

/// Polls until `done` is true or the time is up.
bool within(std::chrono::milliseconds limit, const std::function<bool()>& done) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!done()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(1ms);
  }
  return true;
}

bool all_ranks_arrive(MPI_Comm comm) {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(comm, &request);
  return within(3s, [&] {
    int done = 0;
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    return done != 0;
  });
}

/// Several ranks may have failed. Each tells the others, and speaks unless one was earlier or is lower.
bool should_speak(MPI_Comm comm) {
  const auto heard_from = [&](int rank) {
    int heard = 0;
    MPI_Iprobe(rank, 0, comm, &heard, MPI_STATUS_IGNORE);
    return heard != 0;
  };
  if (heard_from(MPI_ANY_SOURCE)) return false;
  const int me = rank_of(comm);
  for (int rank = 0; rank < size_of(comm); ++rank) {
    if (rank == me) continue;
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Isend(nullptr, 0, MPI_BYTE, rank, 0, comm, &request);
    MPI_Request_free(&request);
  }
  return !within(300ms, [&] {
    for (int rank = 0; rank < me; ++rank) {
      if (heard_from(rank)) return true;
    }
    return false;
  });
}

}  // namespace

int run_without_mpi(const std::function<void()>& work) {
  const Failure failure = attempt(work);
  if (failure.status != 0) print(failure);
  return failure.status;
}

int run_and_report(const std::function<void()>& work) {
  // Its own communicator keeps this apart from whatever the other ranks are waiting in.
  MPI_Comm comm = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &comm);
  const Failure failure = attempt(work);
  if (failure.status != 0) {
    if (!all_ranks_arrive(comm)) {
      if (!should_speak(comm)) std::this_thread::sleep_for(30s);  // for the speaker to end the job
      print(failure);
      MPI_Abort(MPI_COMM_WORLD, failure.status);
    }
    if (rank_of(comm) == 0) print(failure);
  }
  MPI_Comm_free(&comm);
  return failure.status;
}

}  // namespace pp::app
