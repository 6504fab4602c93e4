#pragma once

#include <mpi.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace pp {

/// Starts MPI unless the caller already has, and ends what it started.
class MpiSession {
 public:
  MpiSession();
  ~MpiSession();
  MpiSession(const MpiSession&) = delete;
  MpiSession& operator=(const MpiSession&) = delete;

 private:
  bool owner_ = false;
};

int rank_of(MPI_Comm comm);
int size_of(MPI_Comm comm);

/// Runs work that does not communicate. If it throws on any rank, every rank throws the lowest such rank's
/// message, as an InputError or an Error, so that nobody waits for a rank that has left.
void agree_on_failure(MPI_Comm comm, const std::function<void()>& work);

void sum_in_place(MPI_Comm comm, std::span<double> values);
double sum_all(MPI_Comm comm, double value);
std::int64_t sum_all(MPI_Comm comm, std::int64_t value);
double max_all(MPI_Comm comm, double value);
bool any_rank(MPI_Comm comm, bool value);
/// The sum of the lower ranks' values.
std::int64_t sum_before(MPI_Comm comm, std::int64_t value);
void broadcast(MPI_Comm comm, std::span<std::byte> bytes, int root);
void broadcast(MPI_Comm comm, std::string& text, int root);

/// The first of `count` items that part `part` of `parts` holds, when they are shared as evenly as possible.
inline std::int64_t share_begin(std::int64_t count, std::int64_t part, std::int64_t parts) {
  return count / parts * part + std::min(part, count % parts);
}

/// MPI counts are 32-bit, so longer messages travel in pieces of this many bytes.
inline constexpr std::size_t kMessageBytes = std::size_t{1} << 30;

/// Sends outgoing[r] to rank r. `receive_into(total)` gives the room for what arrives, in rank order.
void exchange_bytes(MPI_Comm comm, std::span<const std::span<const std::byte>> outgoing,
                    const std::function<std::byte*(std::size_t)>& receive_into,
                    std::size_t message_bytes = kMessageBytes);

namespace detail {
template <class T>
std::vector<T> exchange_as(MPI_Comm comm, const std::vector<std::span<const std::byte>>& outgoing,
                           std::vector<T> received = {}) {
  static_assert(std::is_trivially_copyable_v<T>);
  received.clear();
  exchange_bytes(comm, outgoing, [&](std::size_t bytes) {
    received.resize(bytes / sizeof(T));
    return reinterpret_cast<std::byte*>(received.data());
  });
  return received;
}
}  // namespace detail

/// Sends outgoing[r] to rank r, and returns what arrived, in rank order. That takes over the memory of
/// `room`.
template <class T>
std::vector<T> exchange(MPI_Comm comm, const std::vector<std::vector<T>>& outgoing,
                        std::vector<T> room = {}) {
  std::vector<std::span<const std::byte>> bytes;
  bytes.reserve(outgoing.size());
  for (const auto& part : outgoing) bytes.push_back(std::as_bytes(std::span(part)));
  return detail::exchange_as<T>(comm, bytes, std::move(room));
}

// Without these two, argument-dependent lookup can prefer std::exchange.
template <class T>
std::vector<T> exchange(MPI_Comm comm, std::vector<std::vector<T>>& outgoing) {
  return pp::exchange(comm, std::as_const(outgoing));
}
template <class T>
std::vector<T> exchange(MPI_Comm comm, std::vector<std::vector<T>>&& outgoing) {
  return pp::exchange(comm, std::as_const(outgoing));
}

/// Every rank's items, in rank order, on every rank.
template <class T>
std::vector<T> gather_all(MPI_Comm comm, const std::vector<T>& items) {
  return detail::exchange_as<T>(comm, std::vector(size_of(comm), std::as_bytes(std::span(items))));
}

}  // namespace pp
