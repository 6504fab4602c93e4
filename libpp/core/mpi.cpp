#include "libpp/core/mpi.hpp"

#include <new>
#include <numeric>

#include "libpp/core/error.hpp"
#include "libpp/core/launch.hpp"

namespace pp {
namespace {

constexpr int kExchangeTag = 71;

template <class T>
T reduce(MPI_Comm comm, T value, MPI_Datatype type, MPI_Op op) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, type, op, comm);
  return value;
}

template <class Send>
void in_pieces(std::size_t total, std::size_t piece, const Send& send) {
  for (std::size_t done = 0; done < total; done += piece) {
    send(done, static_cast<int>(std::min(piece, total - done)));
  }
}

}  // namespace

MpiSession::MpiSession() {
  int started = 0;
  MPI_Initialized(&started);
  if (started != 0) return;
  start_mpi();
  owner_ = true;
}

MpiSession::~MpiSession() {
  if (owner_) MPI_Finalize();
}

int rank_of(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  return size;
}

void agree_on_failure(MPI_Comm comm, const std::function<void()>& work) {
  // The first letter carries the kind of error.
  std::string failure;
  try {
    work();
  } catch (const InputError& error) {
    failure = std::string("I") + error.what();
  } catch (const std::bad_alloc&) {
    failure = "Eout of memory";
  } catch (const std::exception& error) {
    failure = std::string("E") + error.what();
  }
  const int nobody = size_of(comm);
  const int first = reduce(comm, failure.empty() ? nobody : rank_of(comm), MPI_INT, MPI_MIN);
  if (first == nobody) return;
  broadcast(comm, failure, first);
  if (failure[0] == 'I') throw InputError(failure.substr(1));
  throw Error(failure.substr(1));
}

void sum_in_place(MPI_Comm comm, std::span<double> values) {
  in_pieces(values.size(), kMessageBytes / sizeof(double), [&](std::size_t first, int count) {
    MPI_Allreduce(MPI_IN_PLACE, values.data() + first, count, MPI_DOUBLE, MPI_SUM, comm);
  });
}

double sum_all(MPI_Comm comm, double value) { return reduce(comm, value, MPI_DOUBLE, MPI_SUM); }
std::int64_t sum_all(MPI_Comm comm, std::int64_t value) { return reduce(comm, value, MPI_INT64_T, MPI_SUM); }
double max_all(MPI_Comm comm, double value) { return reduce(comm, value, MPI_DOUBLE, MPI_MAX); }
bool any_rank(MPI_Comm comm, bool value) { return reduce(comm, value ? 1 : 0, MPI_INT, MPI_MAX) != 0; }

std::int64_t sum_before(MPI_Comm comm, std::int64_t value) {
  std::int64_t through = 0;
  MPI_Scan(&value, &through, 1, MPI_INT64_T, MPI_SUM, comm);
  return through - value;
}

void broadcast(MPI_Comm comm, std::span<std::byte> bytes, int root) {
  in_pieces(bytes.size(), kMessageBytes, [&](std::size_t first, int count) {
    MPI_Bcast(bytes.data() + first, count, MPI_BYTE, root, comm);
  });
}

void broadcast(MPI_Comm comm, std::string& text, int root) {
  std::uint64_t size = text.size();
  MPI_Bcast(&size, 1, MPI_UINT64_T, root, comm);
  text.resize(size);
  broadcast(comm, std::as_writable_bytes(std::span(text)), root);
}

void exchange_bytes(MPI_Comm comm, std::span<const std::span<const std::byte>> outgoing,
                    const std::function<std::byte*(std::size_t)>& receive_into, std::size_t message_bytes) {
  const int ranks = size_of(comm);
  std::vector<std::uint64_t> sending(ranks);
  std::vector<std::uint64_t> arriving(ranks);
  for (int r = 0; r < ranks; ++r) sending[r] = outgoing[r].size();
  MPI_Alltoall(sending.data(), 1, MPI_UINT64_T, arriving.data(), 1, MPI_UINT64_T, comm);

  std::byte* room = receive_into(std::accumulate(arriving.begin(), arriving.end(), std::uint64_t{0}));
  std::vector<MPI_Request> requests;
  for (int r = 0; r < ranks; ++r) {
    in_pieces(arriving[r], message_bytes, [&](std::size_t first, int count) {
      MPI_Irecv(room + first, count, MPI_BYTE, r, kExchangeTag, comm, &requests.emplace_back());
    });
    room += arriving[r];
  }
  for (int r = 0; r < ranks; ++r) {
    in_pieces(sending[r], message_bytes, [&](std::size_t first, int count) {
      MPI_Isend(outgoing[r].data() + first, count, MPI_BYTE, r, kExchangeTag, comm, &requests.emplace_back());
    });
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
}

}  // namespace pp
