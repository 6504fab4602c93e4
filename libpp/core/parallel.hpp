#pragma once

#include <atomic>
#include <cstdint>
#include <exception>

namespace pp {

/// Calls body(i) for 0 <= i < count on this rank's threads. Unlike a bare OpenMP loop it carries the first
/// exception out to the caller.
template <class Body>
void parallel_for(std::int64_t count, const Body& body) {
  std::exception_ptr failure;
  std::atomic<bool> failed = false;
#pragma omp parallel for schedule(dynamic)
  for (std::int64_t i = 0; i < count; ++i) {
    if (failed.load(std::memory_order_relaxed)) continue;
    try {
      body(i);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pp
